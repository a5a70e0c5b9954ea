#include "forward/software/worker.h"

#include <errno.h>
#include <poll.h>
#include <sys/epoll.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include "base/log.h"
#include "base/thread.h"
#include "lib/alloc.h"

#define FRAME_ROOM (PACKET_HEADROOM + PACKET_MAX)
#define FIRST_READS 8 /* of a device, which may have only one packet */
#define ARENA_SIZE (OUTPUT_BATCH * 2048 + FRAME_ROOM)

struct worker {
	struct ring *ring;
	struct attachments *attachments;
	int pushes_fd; /* an epoll set of the devices to read */
	struct output *output;
	struct bulk *bulk;

	pthread_t thread;
	int wake_fd;
	atomic_bool draining;
	atomic_bool stopping;
	sem_t drained;
	sem_t resumed;
	size_t push_count;

	struct packet packets[OUTPUT_BATCH];
	size_t count;
	size_t used; /* of the arena, which holds the batch's frames end to end */
	uint8_t arena[ARENA_SIZE];
};

static void forward_batch(struct worker *worker)
{
	if (worker->count)
		output_forward(worker->output, worker->packets, worker->count);
	worker->count = 0;
	worker->used = 0;
}

/* Where the next frame goes. There is room for the largest. */
static uint8_t *next_frame(struct worker *worker)
{
	if (worker->count == OUTPUT_BATCH || worker->used + FRAME_ROOM > ARENA_SIZE)
		forward_batch(worker);
	return worker->arena + worker->used + PACKET_HEADROOM;
}

static void add_copy(void *context, const struct packet *packet)
{
	struct worker *worker = context;
	uint8_t *frame = memcpy(next_frame(worker), packet->frame, packet->length);

	worker->packets[worker->count++] = packet_like(packet, frame, packet->length);
	worker->used += PACKET_HEADROOM + packet->length;
}

/* False if the device has no more. */
static bool read_some(struct worker *worker, const struct tun *push, size_t count)
{
	const struct bulk_packet *got = bulk_read(worker->bulk, push->fd, count);

	for (size_t i = 0; i < count; i++)
		if (got[i].size >= 0)
			add_copy(worker, &(struct packet){
						 .frame = got[i].bytes - ETH_HLEN,
						 .length = MIN(ETH_HLEN + got[i].size, PACKET_MAX),
						 .ifindex = push->ifindex,
						 .vrf = push->vrf });
	if (got[count - 1].size == -EBADFD) {
		log_error("forwarding: %s was deleted, so no packet can enter an LSP by it; "
			  "restart whenced",
			  push->name);
		epoll_ctl(worker->pushes_fd, EPOLL_CTL_DEL, push->fd, NULL);
	}
	return got[count - 1].size >= 0;
}

static void receive_from(struct worker *worker, const struct tun *push, size_t limit)
{
	for (size_t count = FIRST_READS; count && read_some(worker, push, count);) {
		limit -= count;
		count = MIN(limit, BULK_MAX);
	}
}

/* Up to `limit` packets from each device. */
static void receive_ip(struct worker *worker, size_t limit)
{
	struct epoll_event ready[OUTPUT_BATCH];
	int count = epoll_wait(worker->pushes_fd, ready, ARRAY_SIZE(ready), 0);

	for (int i = 0; i < count; i++)
		receive_from(worker, ready[i].data.ptr, limit);
}

static void take_orders(struct worker *worker)
{
	eventfd_t ignored;

	eventfd_read(worker->wake_fd, &ignored);
	if (!atomic_exchange(&worker->draining, false))
		return;
	/* epoll takes the devices in turn. */
	for (size_t turn = 0; turn <= worker->push_count / OUTPUT_BATCH; turn++)
		receive_ip(worker, TUN_QUEUE_LENGTH);
	forward_batch(worker);
	sem_post(&worker->drained);
	thread_wait(&worker->resumed);
}

static void *run(void *context)
{
	struct worker *worker = context;

	while (!worker->stopping) {
		struct pollfd fds[] = {
			{ .fd = ring_fd(worker->ring), .events = POLLIN },
			{ .fd = worker->pushes_fd, .events = POLLIN },
			{ .fd = worker->wake_fd, .events = POLLIN },
			{ .fd = attachments_fd(worker->attachments), .events = POLLIN },
		};

		poll(fds, ARRAY_SIZE(fds),
		     output_is_holding(worker->output) ? OUTPUT_RETRY_INTERVAL : -1);
		if (fds[0].revents)
			ring_receive(worker->ring, worker->bulk, add_copy, worker);
		if (fds[1].revents)
			receive_ip(worker, OUTPUT_BATCH);
		if (fds[3].revents)
			attachments_receive(worker->attachments, OUTPUT_BATCH, add_copy, worker);
		forward_batch(worker);
		if (fds[2].revents)
			take_orders(worker);
		output_retry(worker->output);
	}
	return NULL;
}

static void free_worker(struct worker *worker)
{
	if (worker->wake_fd >= 0)
		close(worker->wake_fd);
	if (worker->pushes_fd >= 0)
		close(worker->pushes_fd);
	sem_destroy(&worker->drained);
	sem_destroy(&worker->resumed);
	free(worker);
}

struct worker *worker_start(struct ring *ring, struct attachments *attachments,
			    struct output *output, struct bulk *bulk, struct error *error)
{
	struct worker *worker = xcalloc(1, sizeof(*worker));

	worker->ring = ring;
	worker->attachments = attachments;
	worker->output = output;
	worker->bulk = bulk;
	sem_init(&worker->drained, false, 0);
	sem_init(&worker->resumed, false, 0);
	worker->pushes_fd = epoll_create1(EPOLL_CLOEXEC);
	worker->wake_fd = eventfd(0, EFD_NONBLOCK | EFD_CLOEXEC);

	int code = worker->wake_fd < 0 || worker->pushes_fd < 0
			   ? errno
			   : thread_start(&worker->thread, "whence-forward", run, worker);

	if (!code)
		return worker;
	error_set(error, "forwarding: cannot start a thread: %s", strerror(code));
	free_worker(worker);
	return NULL;
}

void worker_stop(struct worker *worker)
{
	if (!worker)
		return;
	worker_drain(worker);
	worker->stopping = true;
	worker_wake(worker);
	pthread_join(worker->thread, NULL);
	free_worker(worker);
}

void worker_wake(struct worker *worker)
{
	eventfd_write(worker->wake_fd, 1);
}

/* The thread drains the devices, and then stands still until `resumed` is posted. */
static void halt(struct worker *worker)
{
	worker->draining = true;
	worker_wake(worker);
	thread_wait(&worker->drained);
}

void worker_drain(struct worker *worker)
{
	halt(worker);
	sem_post(&worker->resumed);
}

void worker_attach(struct worker *worker, struct tun *push, const struct tun *pop)
{
	struct epoll_event event = { .events = EPOLLIN, .data.ptr = push };

	halt(worker);
	if (epoll_ctl(worker->pushes_fd, EPOLL_CTL_ADD, push->fd, &event) < 0)
		log_error("forwarding: cannot watch %s: %m", push->name);
	worker->push_count++;
	output_set_pop(worker->output, pop->vrf, pop->fd);
	sem_post(&worker->resumed);
}

void worker_detach(struct worker *worker, const struct tun *push)
{
	halt(worker);
	epoll_ctl(worker->pushes_fd, EPOLL_CTL_DEL, push->fd, NULL);
	worker->push_count--;
	output_set_pop(worker->output, push->vrf, -1);
	sem_post(&worker->resumed);
}
