#include "forward/software/worker.h"

#include <errno.h>
#include <poll.h>
#include <pthread.h>
#include <semaphore.h>
#include <signal.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include "base/log.h"
#include "lib/alloc.h"

#define FRAME_ROOM (PACKET_HEADROOM + PACKET_MAX)
#define ARENA_SIZE (OUTPUT_BATCH * 2048 + FRAME_ROOM)

struct worker {
	struct ring *ring;
	struct tun push;
	struct output *output;

	pthread_t thread;
	int wake_fd;
	atomic_bool draining;
	atomic_bool stopping;
	sem_t drained;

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

static void add_packet(struct worker *worker, struct packet packet)
{
	worker->packets[worker->count++] = packet;
	worker->used += PACKET_HEADROOM + packet.length;
}

static void add_labelled(void *worker, const struct packet *packet)
{
	uint8_t *frame = memcpy(next_frame(worker), packet->frame, packet->length);

	add_packet(worker, packet_like(packet, frame, packet->length));
}

static void receive_ip(struct worker *worker, size_t limit)
{
	for (size_t taken = 0; taken < limit && worker->push.fd >= 0; taken++) {
		uint8_t *frame = next_frame(worker);
		ssize_t size = read(worker->push.fd, frame + ETH_HLEN, PACKET_MAX - ETH_HLEN);

		if (size < 0 && errno == EBADFD) {
			log_error("forwarding: %s was deleted, so no packet can enter an LSP here; "
				  "restart whenced",
				  TUN_PUSH);
			worker->push.fd = -1;
		}
		if (size < 0)
			return;
		add_packet(worker, (struct packet){ .frame = frame,
						    .length = ETH_HLEN + size,
						    .ifindex = worker->push.ifindex });
	}
}

static void take_orders(struct worker *worker)
{
	eventfd_t ignored;

	eventfd_read(worker->wake_fd, &ignored);
	if (!atomic_exchange(&worker->draining, false))
		return;
	receive_ip(worker, TUN_QUEUE_LENGTH);
	forward_batch(worker);
	sem_post(&worker->drained);
}

static void *run(void *context)
{
	struct worker *worker = context;

	while (!worker->stopping) {
		struct pollfd fds[] = {
			{ .fd = ring_fd(worker->ring), .events = POLLIN },
			{ .fd = worker->push.fd, .events = POLLIN },
			{ .fd = worker->wake_fd, .events = POLLIN },
		};

		poll(fds, ARRAY_SIZE(fds),
		     output_is_holding(worker->output) ? OUTPUT_RETRY_INTERVAL : -1);
		if (fds[0].revents)
			ring_receive(worker->ring, OUTPUT_BATCH, add_labelled, worker);
		if (fds[1].revents)
			receive_ip(worker, OUTPUT_BATCH);
		forward_batch(worker);
		if (fds[2].revents)
			take_orders(worker);
		output_retry(worker->output);
	}
	return NULL;
}

/* Signals are for the main thread. Returns 0 or an errno. */
static int start_thread(struct worker *worker)
{
	sigset_t all, before;

	sigfillset(&all);
	pthread_sigmask(SIG_SETMASK, &all, &before);

	int code = pthread_create(&worker->thread, NULL, run, worker);

	pthread_sigmask(SIG_SETMASK, &before, NULL);
	if (!code)
		pthread_setname_np(worker->thread, "whence-forward");
	return code;
}

static void free_worker(struct worker *worker)
{
	if (worker->wake_fd >= 0)
		close(worker->wake_fd);
	sem_destroy(&worker->drained);
	free(worker);
}

struct worker *worker_start(struct ring *ring, const struct tun *push, struct output *output,
			    struct error *error)
{
	struct worker *worker = xcalloc(1, sizeof(*worker));

	worker->ring = ring;
	worker->push = *push;
	worker->output = output;
	sem_init(&worker->drained, false, 0);
	worker->wake_fd = eventfd(0, EFD_NONBLOCK | EFD_CLOEXEC);

	int code = worker->wake_fd < 0 ? errno : start_thread(worker);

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

void worker_drain(struct worker *worker)
{
	worker->draining = true;
	worker_wake(worker);
	while (sem_wait(&worker->drained) != 0)
		continue; /* a signal came */
}
