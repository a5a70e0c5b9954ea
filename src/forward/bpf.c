#include "forward/bpf.h"

#include <errno.h>
#include <linux/membarrier.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

#define MAX_MAPS 64 /* that the kernel lets one program use */

int bpf_call(enum bpf_cmd command, union bpf_attr *request)
{
	return syscall(SYS_bpf, command, request, sizeof(*request));
}

bool bpf_describe(int fd, void *info, uint32_t size)
{
	union bpf_attr request;

	memset(&request, 0, sizeof(request));
	request.info.bpf_fd = fd;
	request.info.info = (uintptr_t)info;
	request.info.info_len = size;
	return bpf_call(BPF_OBJ_GET_INFO_BY_FD, &request) == 0;
}

static int open_by_id(enum bpf_cmd command, uint32_t id)
{
	union bpf_attr request;

	memset(&request, 0, sizeof(request));
	request.start_id = id;
	return bpf_call(command, &request);
}

/* No object has this ID. */
bool bpf_may_open(void)
{
	return open_by_id(BPF_PROG_GET_FD_BY_ID, 0) < 0 && errno != EPERM;
}

int bpf_open_program(uint32_t id, const char *name)
{
	int fd = open_by_id(BPF_PROG_GET_FD_BY_ID, id);
	struct bpf_prog_info info;

	memset(&info, 0, sizeof(info));
	if (fd < 0 || (bpf_describe(fd, &info, sizeof(info)) && !strcmp(info.name, name)))
		return fd;
	close(fd);
	errno = ENOENT;
	return -1;
}

static bool is_like(int map, const struct bpf_map_info *like)
{
	struct bpf_map_info info;

	memset(&info, 0, sizeof(info));
	return bpf_describe(map, &info, sizeof(info)) && !strcmp(info.name, like->name) &&
	       info.type == like->type && info.key_size == like->key_size &&
	       info.value_size == like->value_size && info.max_entries == like->max_entries;
}

int bpf_open_map_like(int program, const struct bpf_map_info *like)
{
	uint32_t ids[MAX_MAPS] = { 0 };
	struct bpf_prog_info info;

	memset(&info, 0, sizeof(info));
	info.nr_map_ids = MAX_MAPS;
	info.map_ids = (uintptr_t)ids;
	if (!bpf_describe(program, &info, sizeof(info)))
		return -1;
	for (size_t i = 0; i < MAX_MAPS && ids[i]; i++) {
		int map = open_by_id(BPF_MAP_GET_FD_BY_ID, ids[i]);

		if (map < 0 || is_like(map, like))
			return map;
		close(map);
	}
	errno = ENOENT;
	return -1;
}

/* This waits for an RCU grace period, and a frame is received within one. */
void bpf_wait_for_frames(void)
{
	syscall(SYS_membarrier, MEMBARRIER_CMD_GLOBAL, 0, 0);
}
