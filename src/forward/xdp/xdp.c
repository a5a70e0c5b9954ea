#include "forward/xdp/xdp.h"

#include <bpf/bpf.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/log.h"
#include "forward/bpf.h"
#include "forward/xdp/arena.h"
#include "forward/xdp/counts.h"
#include "forward/xdp/device.h"
#include "forward/xdp/former.h"
#include "forward/xdp/hook.h"
#include "forward/xdp/ports.h"
#include "forward/xdp/tallies.h"

#define PREFIX_BATCH 4096

struct xdp {
	struct accelerator accelerator;
	struct programs *programs;
	struct xdp_globals *globals;
	struct arena arena;
	struct counts counts;
	uint64_t lost_samples; /* that are already reported */
	struct ports *ports;   /* once it has started */
	struct former *former; /* or NULL */

	/* Prefixes to add or, where there are no indices, to remove. */
	VEC(struct prefix_key) keys;
	VEC(uint32_t) indices;
};

static struct xdp *xdp_of(const struct accelerator *accelerator)
{
	return CONTAINER_OF(accelerator, struct xdp, accelerator);
}

/* The worker thread has every table, so nothing is lost but speed. */
static void give_up(struct xdp *xdp)
{
	if (!xdp->globals->bypass)
		log_error(
			"forwarding: the kernel has no room for an XDP entry (%m), so all packets "
			"are forwarded in software; free some memory, and restart whenced");
	xdp->globals->bypass = true;
}

static void set_settings(struct accelerator *accelerator, const struct pipeline_settings *settings)
{
	xdp_of(accelerator)->globals->settings = *settings;
}

static void set_row(struct accelerator *accelerator, enum pipeline_table table, uint32_t index,
		    const void *bytes, size_t size)
{
	struct xdp *xdp = xdp_of(accelerator);
	bool needs_counter = table < TABLE_COUNTED && !arena_has(&xdp->arena, table, index);

	if (xdp->globals->bypass)
		return;
	if ((needs_counter && !counts_start_row(&xdp->counts, counter_number(table, index))) ||
	    !arena_set(&xdp->arena, table, index, bytes, size))
		give_up(xdp);
	if (table == TABLE_LABELS && !bytes)
		counts_forget_label(&xdp->counts, index);
}

static void send_prefixes(struct xdp *xdp)
{
	int fd = bpf_map__fd(xdp->programs->maps.prefixes);
	uint32_t count = xdp->keys.count;

	if (count && (xdp->indices.count ? bpf_map_update_batch(fd, xdp->keys.items,
								xdp->indices.items, &count, NULL)
					 : bpf_map_delete_batch(fd, xdp->keys.items, &count, NULL)))
		give_up(xdp);
	xdp->keys.count = xdp->indices.count = 0;
}

static void set_prefix(struct accelerator *accelerator, uint16_t vrf, const struct prefix *prefix,
		       const uint32_t *index)
{
	struct xdp *xdp = xdp_of(accelerator);

	if (xdp->keys.count == PREFIX_BATCH || !index != !xdp->indices.count)
		send_prefixes(xdp);
	VEC_PUSH(&xdp->keys, programs_prefix_key(vrf, prefix));
	if (index)
		VEC_PUSH(&xdp->indices, *index);
}

static void set_watch(struct accelerator *accelerator, uint32_t label, const struct watch *watch)
{
	struct xdp *xdp = xdp_of(accelerator);
	int fd = bpf_map__fd(xdp->programs->maps.watches);

	if (!watch)
		bpf_map_delete_elem(fd, &label);
	else if (bpf_map_update_elem(fd, &label, watch, BPF_ANY))
		give_up(xdp);
}

static void get_watch(struct accelerator *accelerator, uint32_t label, struct watch *watch)
{
	bpf_map_lookup_elem(bpf_map__fd(xdp_of(accelerator)->programs->maps.watches), &label,
			    watch);
}

static void add_samples(struct accelerator *accelerator, struct forward_samples *samples)
{
	struct xdp *xdp = xdp_of(accelerator);
	int fd = bpf_map__fd(xdp->programs->maps.samples);
	uint64_t lost = xdp->globals->lost_samples;
	struct watch_sample sample;

	for (int i = 0; i < SAMPLE_QUEUE && !bpf_map_lookup_and_delete_elem(fd, NULL, &sample); i++)
		VEC_PUSH(&samples->rows, sample);
	samples->lost += lost - xdp->lost_samples;
	xdp->lost_samples = lost;
}

static void add_tallies(struct accelerator *accelerator, bool colour,
			struct forward_tallies *tallies)
{
	tallies_take(xdp_of(accelerator)->programs, colour, tallies);
}

static void add_sightings(struct accelerator *accelerator, struct forward_sightings *sightings)
{
	tallies_take_sightings(xdp_of(accelerator)->programs, sightings);
}

/* BPF has no time of day. */
static uint64_t boot_time(void)
{
	struct timespec day, monotonic;

	clock_gettime(CLOCK_REALTIME, &day);
	clock_gettime(CLOCK_MONOTONIC, &monotonic);
	return nanoseconds_of(&day) - nanoseconds_of(&monotonic);
}

static void commit(struct accelerator *accelerator)
{
	send_prefixes(xdp_of(accelerator));
	counts_commit(&xdp_of(accelerator)->counts);
}

static void tick(struct accelerator *accelerator)
{
	struct xdp *xdp = xdp_of(accelerator);

	xdp->globals->kernel_mpls = access("/proc/sys/net/mpls", F_OK) == 0;
	xdp->globals->boot_time = boot_time();
	arena_tick(&xdp->arena);
	counts_take_late(&xdp->counts, accelerator->tables);
}

static void add_row_count(struct accelerator *accelerator, enum pipeline_table table,
			  uint32_t index, struct forward_counter *counter)
{
	counts_add_row(&xdp_of(accelerator)->counts, counter_number(table, index), counter);
}

static void add_source_counts(struct accelerator *accelerator, struct forward_source_counts *counts)
{
	struct xdp *xdp = xdp_of(accelerator);

	counts_take_late(&xdp->counts, accelerator->tables);
	counts_add_sources(&xdp->counts, counts);
}

static void add_drops(struct accelerator *accelerator, struct drops *drops)
{
	struct xdp *xdp = xdp_of(accelerator);

	counts_add_drops(&xdp->counts, drops);
	if (xdp->ports)
		drops->packets[DROP_RECEIVE_OVERFLOW] += ports_take_overflows(xdp->ports);
}

static void clear_counters(struct accelerator *accelerator)
{
	struct xdp *xdp = xdp_of(accelerator);

	counts_take_late(&xdp->counts, accelerator->tables);
	counts_clear(&xdp->counts);
}

static void follow_links(struct accelerator *accelerator)
{
	ports_follow_links(xdp_of(accelerator)->ports);
}

static bool add_devices(struct accelerator *accelerator, const struct tun *push,
			const struct tun *pop, struct error *error)
{
	xdp_of(accelerator)->globals->pops[pop->vrf] = pop->ifindex;
	return ports_add_inlet(xdp_of(accelerator)->ports, push, error);
}

static void remove_devices(struct accelerator *accelerator, const struct tun *push)
{
	ports_remove_inlet(xdp_of(accelerator)->ports, push);
	xdp_of(accelerator)->globals->pops[push->vrf] = 0;
}

static bool start(struct accelerator *accelerator, struct error *error)
{
	struct xdp *xdp = xdp_of(accelerator);

	tick(accelerator);
	xdp->ports = ports_open(xdp->programs, accelerator->tables, accelerator->lasting, error);
	return xdp->ports;
}

static bool take_over(struct accelerator *accelerator, struct error *error)
{
	struct xdp *xdp = xdp_of(accelerator);

	commit(accelerator);
	if (!ports_take_over(xdp->ports, xdp->globals->has_gate, error))
		return false;
	if (xdp->former)
		former_carry_counts(xdp->former, &xdp->counts, accelerator->tables);
	former_close(xdp->former);
	xdp->former = NULL;
	return true;
}

static void destroy(struct accelerator *accelerator)
{
	struct xdp *xdp = xdp_of(accelerator);

	former_close(xdp->former);
	ports_close(xdp->ports);
	counts_destroy(&xdp->counts);
	arena_destroy(&xdp->arena);
	programs__destroy(xdp->programs);
	VEC_FREE(&xdp->keys);
	VEC_FREE(&xdp->indices);
	free(xdp);
}

static const struct accelerator_ops xdp_ops = {
	.start = start,
	.take_over = take_over,
	.add_devices = add_devices,
	.remove_devices = remove_devices,
	.destroy = destroy,
	.follow_links = follow_links,
	.commit = commit,
	.tick = tick,
	.set_settings = set_settings,
	.set_row = set_row,
	.set_prefix = set_prefix,
	.set_watch = set_watch,
	.get_watch = get_watch,
	.add_samples = add_samples,
	.add_tallies = add_tallies,
	.add_sightings = add_sightings,
	.add_row_count = add_row_count,
	.add_source_counts = add_source_counts,
	.add_drops = add_drops,
	.clear_counters = clear_counters,
};

static bool load(struct xdp *xdp, int gate, struct error *error)
{
	int cpus = libbpf_num_possible_cpus();

	if (cpus < 0)
		return error_set(error, "forwarding: cannot count the CPUs: %m; mount /sys");
	if (!(xdp->programs = programs_open(error)))
		return false;
	if (xdp->accelerator.lasting)
		xdp->former = former_open(xdp->programs, cpus);
	if (!programs_load(xdp->programs, cpus, gate, error))
		return false;
	xdp->globals = &xdp->programs->bss->globals;
	xdp->globals->has_gate = gate >= 0;
	arc4random_buf(xdp->globals->cookie, ETH_ALEN);
	xdp->globals->cookie[0] = 2; /* unicast, and locally administered */
	arena_init(&xdp->arena, bpf_map__fd(xdp->programs->maps.arena), xdp->globals);
	counts_init(&xdp->counts, xdp->programs, cpus);
	return true;
}

static struct accelerator *create(bool lasting, int gate, struct error *error)
{
	struct xdp *xdp = xcalloc(1, sizeof(*xdp));

	xdp->accelerator = (struct accelerator){ &xdp_ops, .lasting = lasting };
	if (load(xdp, gate, error))
		return &xdp->accelerator;
	former_close(xdp->former);
	programs__destroy(xdp->programs);
	free(xdp);
	return NULL;
}

struct accelerator *xdp_create(struct error *error)
{
	return create(false, -1, error);
}

/* Without the privilege, the next daemon would take these hooks for another program's. */
struct accelerator *xdp_create_lasting(int gate, struct error *error)
{
	if (bpf_may_open())
		return create(true, gate, error);
	error_set(error, "forwarding: with graceful-restart, XDP takes CAP_SYS_ADMIN at the start, "
			 "outside any user namespace");
	return NULL;
}

void xdp_clear_remains(const struct kernel *kernel, struct netlink *netlink)
{
	const struct kernel_link *link;

	if (!if_nametoindex(DEVICE_FEED))
		return;
	programs_quieten();
	TREE_FOREACH(link, kernel_links(kernel))
		hook_clear_former(NULL, link->ifindex, netlink);
	device_delete_pair(netlink);
}

const struct programs *xdp_programs(const struct accelerator *accelerator)
{
	return xdp_of(accelerator)->programs;
}
