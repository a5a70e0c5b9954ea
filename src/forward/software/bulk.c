#include "forward/software/bulk.h"

#include <errno.h>
#include <libaio.h>
#include <linux/virtio_net.h>
#include <unistd.h>

#include "forward/software/packet.h"
#include "lib/alloc.h"

#define READ_MAX (sizeof(struct virtio_net_hdr) + PACKET_MAX)
#define FEWEST_WORTH_IT 3

struct calls {
	struct iocb requests[BULK_MAX];
	ssize_t results[BULK_MAX];
	size_t count;
};

struct bulk {
	io_context_t context; /* or NULL */
	struct calls reads;
	struct calls writes;
	struct bulk_packet packets[BULK_MAX];
	uint8_t buffers[BULK_MAX][ETH_HLEN + READ_MAX]; /* few of their pages are ever touched */
};

struct bulk *bulk_open(void)
{
	struct bulk *bulk = xcalloc(1, sizeof(*bulk));

	if (io_setup(BULK_MAX, &bulk->context))
		bulk->context = NULL;
	return bulk;
}

void bulk_close(struct bulk *bulk)
{
	if (bulk && bulk->context)
		io_destroy(bulk->context);
	free(bulk);
}

/* Returns how many of the calls, from the first on, the kernel took. */
static size_t make_together(io_context_t context, struct calls *calls)
{
	struct iocb *requests[BULK_MAX];
	struct io_event events[BULK_MAX];

	for (size_t i = 0; i < calls->count; i++)
		requests[i] = &calls->requests[i];

	int taken = io_submit(context, calls->count, requests);

	for (int left = taken; left > 0;) {
		int ended = io_getevents(context, left, left, events, NULL);

		for (int i = 0; i < ended; i++, left--)
			calls->results[events[i].obj - calls->requests] = (ssize_t)events[i].res;
	}
	return MAX(taken, 0);
}

static ssize_t make_alone(const struct iocb *request)
{
	ssize_t size = request->aio_lio_opcode == IO_CMD_PREAD
			       ? read(request->aio_fildes, request->u.c.buf, request->u.c.nbytes)
			       : write(request->aio_fildes, request->u.c.buf, request->u.c.nbytes);

	return size < 0 ? -errno : size;
}

static void make(const struct bulk *bulk, struct calls *calls)
{
	bool together = bulk->context && calls->count >= FEWEST_WORTH_IT;

	for (size_t i = together ? make_together(bulk->context, calls) : 0; i < calls->count; i++)
		calls->results[i] = make_alone(&calls->requests[i]);
}

const struct bulk_packet *bulk_read(struct bulk *bulk, int fd, size_t count)
{
	struct calls *reads = &bulk->reads;

	reads->count = count;
	for (size_t i = 0; i < count; i++)
		io_prep_pread(&reads->requests[i], fd, bulk->buffers[i] + ETH_HLEN, READ_MAX, 0);
	make(bulk, reads);
	for (size_t i = 0; i < count; i++)
		bulk->packets[i] =
			(struct bulk_packet){ reads->requests[i].u.c.buf, reads->results[i] };
	return bulk->packets;
}

void bulk_write(struct bulk *bulk, int fd, void *bytes, size_t size)
{
	io_prep_pwrite(&bulk->writes.requests[bulk->writes.count++], fd, bytes, size, 0);
}

size_t bulk_flush(struct bulk *bulk)
{
	size_t failed = 0;

	make(bulk, &bulk->writes);
	for (size_t i = 0; i < bulk->writes.count; i++)
		failed += bulk->writes.results[i] < 0;
	bulk->writes.count = 0;
	return failed;
}
