#include "forward/xdp/programs.h"

#include <unistd.h>

#include "forward/xdp/chunks.h"

/* It would print what is expected, such as that an interface has no filter of ours. */
void programs_quieten(void)
{
	libbpf_set_print(NULL);
}

/* Fields are aligned, but a verifier that insists on it, as user-mode-linux's does, cannot tell. */
static void vouch_for_alignment(struct programs *programs)
{
	for (struct bpf_program *program = NULL;
	     (program = bpf_object__next_program(programs->obj, program));)
		bpf_program__set_flags(program, bpf_program__flags(program) | BPF_F_ANY_ALIGNMENT);
}

/* The shape of a chunk of counters depends on the machine, and is given by an example. */
static bool load(struct programs *programs, size_t cpus)
{
	int fd = chunks_create_map(sizeof(struct counter_chunk), cpus + 1);
	bool loaded = fd >= 0 && bpf_map__set_inner_map_fd(programs->maps.counters, fd) == 0 &&
		      programs__load(programs) == 0;

	if (fd >= 0)
		close(fd);
	return loaded;
}

struct programs *programs_open(struct error *error)
{
	programs_quieten();

	struct programs *programs = programs__open();

	if (programs)
		vouch_for_alignment(programs);
	else
		error_set(error, "forwarding: cannot open the BPF programs: %m");
	return programs;
}

bool programs_load(struct programs *programs, size_t cpus, int gate, struct error *error)
{
	if ((gate < 0 || bpf_map__reuse_fd(programs->maps.gate, gate) == 0) && load(programs, cpus))
		return true;
	if (errno == EPERM)
		return error_set(error, "forwarding: loading BPF takes CAP_BPF, CAP_PERFMON and "
					"CAP_NET_ADMIN, outside any user namespace");
	return error_set(error, "forwarding: the kernel refused the BPF programs: %m; they need "
				"Linux 6.1 with CONFIG_BPF_SYSCALL");
}

struct prefix_key programs_prefix_key(uint16_t vrf, const struct prefix *prefix)
{
	struct prefix_key key = { .bits = PREFIX_KEY_FIXED_BITS + prefix->length,
				  .vrf = vrf,
				  .version = prefix->addr.family == AF_INET ? 4 : 6 };

	memcpy(key.address, prefix->addr.bytes, sizeof(key.address));
	return key;
}
