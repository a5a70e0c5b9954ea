/*
 * The few uses of bpf(2) that the kernel backend shares with xdp, without libbpf. The caller closes
 * each descriptor. Opening an object by its ID takes CAP_SYS_ADMIN.
 */
#pragma once

#include <linux/bpf.h>
#include <stdbool.h>
#include <stdint.h>

int bpf_call(enum bpf_cmd command, union bpf_attr *request);
/* Fills in a struct bpf_map_info or bpf_prog_info, which the caller has cleared. */
bool bpf_describe(int fd, void *info, uint32_t size);

bool bpf_may_open(void);
/* These return -1, with errno, on failure. */
int bpf_open_program(uint32_t id, const char *name);
/* The program's map that has this one's name, type, sizes and number of entries. */
int bpf_open_map_like(int program, const struct bpf_map_info *like);

/* Returns once no frame is still on its way under an earlier program or setting. */
void bpf_wait_for_frames(void);
