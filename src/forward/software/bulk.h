/*
 * Reads and writes many packets in two system calls. TUN devices have no recvmmsg() or sendmmsg(),
 * so it uses Linux's AIO, which finishes at once on descriptors that do not block. Where AIO cannot
 * be had, each packet takes a call. It belongs to one thread, and borrows every descriptor.
 */
#pragma once

#include <stddef.h>
#include <stdint.h>
#include <sys/types.h>

#define BULK_MAX 64

struct bulk;

struct bulk_packet {
	uint8_t *bytes; /* with room for an Ethernet header in front */
	ssize_t size;	/* or a negative errno */
};

struct bulk *bulk_open(void);
/* Accepts NULL. */
void bulk_close(struct bulk *bulk);

/* The results of `count` reads, at most BULK_MAX. They last until it is called again. */
const struct bulk_packet *bulk_read(struct bulk *bulk, int fd, size_t count);

/* Queues one of at most BULK_MAX writes. The bytes are borrowed until the flush. */
void bulk_write(struct bulk *bulk, int fd, void *bytes, size_t size);
/* Returns how many failed. */
size_t bulk_flush(struct bulk *bulk);
