#include "forward/software/ring.h"

#include <linux/filter.h>
#include <linux/if_packet.h>
#include <sys/mman.h>
#include <unistd.h>

#include "base/net.h"
#include "forward/backend.h"
#include "forward/software/split.h"
#include "lib/alloc.h"

/*
 * A ring's memory is taken at once, and a socket's only when it fills. So the slots are small, and
 * a frame that does not fit one waits in the socket's queue. In a user namespace that queue cannot
 * grow past net.core.rmem_max, and the slots must hold whole frames.
 */
#define QUEUE_BYTES (64 << 20)
#define SMALL_SLOT 256
#define SMALL_SLOT_COUNT 65536
#define LARGE_SLOT 2048
#define LARGE_SLOT_COUNT 32768
#define BLOCK_SIZE 65536

struct ring {
	int fd;
	struct drops *drops;
	uint8_t *slots;
	size_t slot_size;
	size_t slot_count;
	size_t next;
};

static bool map_slots(struct ring *ring, bool small)
{
	bool roomy = net_set_option(ring->fd, SOL_SOCKET, SO_RCVBUFFORCE, QUEUE_BYTES);

	if (!roomy && !net_set_option(ring->fd, SOL_SOCKET, SO_RCVBUF, QUEUE_BYTES))
		return false;
	ring->slot_size = roomy ? SMALL_SLOT : LARGE_SLOT;
	ring->slot_count = (roomy ? SMALL_SLOT_COUNT : LARGE_SLOT_COUNT) / (small ? 8 : 1);

	size_t size = ring->slot_size * ring->slot_count;
	struct tpacket_req request = {
		.tp_block_size = BLOCK_SIZE,
		.tp_block_nr = size / BLOCK_SIZE,
		.tp_frame_size = ring->slot_size,
		.tp_frame_nr = ring->slot_count,
	};

	if (setsockopt(ring->fd, SOL_PACKET, PACKET_RX_RING, &request, sizeof(request)) != 0)
		return false;
	ring->slots = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_SHARED, ring->fd, 0);
	return ring->slots != MAP_FAILED;
}

static bool ignore_kernel_frames(int fd)
{
	struct sock_filter code[] = {
		BPF_STMT(BPF_LD | BPF_W | BPF_ABS, SKF_AD_OFF + SKF_AD_MARK),
		BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, KERNEL_FRAME_MARK, 0, 1),
		BPF_STMT(BPF_RET | BPF_K, 0),
		BPF_STMT(BPF_RET | BPF_K, UINT32_MAX),
	};
	const struct sock_fprog program = { ARRAY_SIZE(code), code };

	return !setsockopt(fd, SOL_SOCKET, SO_ATTACH_FILTER, &program, sizeof(program));
}

struct ring *ring_open(struct drops *drops, bool small, struct error *error)
{
	struct sockaddr_ll all = { .sll_family = AF_PACKET, .sll_protocol = htons(ETH_P_MPLS_UC) };
	struct ring *ring = xcalloc(1, sizeof(*ring));

	ring->drops = drops;
	ring->slots = MAP_FAILED;
	ring->fd = socket(AF_PACKET, SOCK_RAW | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
	/* Version 3 would hold frames back for a timer, and that would show as delay. */
	if (ring->fd >= 0 && net_set_option(ring->fd, SOL_PACKET, PACKET_VERSION, TPACKET_V2) &&
	    net_set_option(ring->fd, SOL_PACKET, PACKET_VNET_HDR, true) &&
	    net_set_option(ring->fd, SOL_PACKET, PACKET_COPY_THRESH, true) &&
	    map_slots(ring, small) && ignore_kernel_frames(ring->fd) &&
	    bind(ring->fd, (struct sockaddr *)&all, sizeof(all)) == 0)
		return ring;
	error_set(error, "forwarding: cannot open a packet socket, which takes CAP_NET_RAW: %m");
	ring_close(ring);
	return NULL;
}

void ring_close(struct ring *ring)
{
	if (!ring)
		return;
	if (ring->slots != MAP_FAILED)
		munmap(ring->slots, ring->slot_size * ring->slot_count);
	if (ring->fd >= 0)
		close(ring->fd);
	free(ring);
}

int ring_fd(const struct ring *ring)
{
	return ring->fd;
}

/*
 * `queued` is NULL unless the frame waited in the socket's queue. Returns NULL if it was cut short.
 * In both places its offload header is just in front of it.
 */
static uint8_t *whole_frame(struct tpacket2_hdr *slot, const struct bulk_packet *queued)
{
	if (!queued)
		return slot->tp_snaplen == slot->tp_len ? (uint8_t *)slot + slot->tp_mac : NULL;
	if (queued->size != (ssize_t)(sizeof(struct virtio_net_hdr) + slot->tp_len))
		return NULL;
	return queued->bytes + sizeof(struct virtio_net_hdr);
}

/* The kernel backend's gate passes a frame off as a broadcast, so only its address can tell. */
static bool is_for_us(const struct tpacket2_hdr *slot, const struct sockaddr_ll *from)
{
	bool to_group = ((const uint8_t *)slot)[slot->tp_mac] & 1;

	return from->sll_pkttype != PACKET_OTHERHOST && !to_group;
}

static void take_slot(struct ring *ring, struct tpacket2_hdr *slot,
		      const struct bulk_packet *queued, packet_sink *sink, void *context)
{
	const struct sockaddr_ll *from = (void *)((char *)slot + TPACKET_ALIGN(sizeof(*slot)));
	struct virtio_net_hdr offload;
	struct packet packet = {
		.frame = whole_frame(slot, queued),
		.length = slot->tp_len,
		.ifindex = from->sll_ifindex,
		.labelled = true,
		.received = { slot->tp_sec, slot->tp_nsec },
	};

	if (!is_for_us(slot, from)) {
		ring->drops->packets[DROP_NOT_FOR_US]++;
	} else if (!packet.frame) {
		ring->drops->packets[DROP_RECEIVE_OVERFLOW]++;
	} else {
		memcpy(&offload, packet.frame - sizeof(offload), sizeof(offload));
		if (!split_offloaded(&packet, &offload, sink, context))
			ring->drops->packets[DROP_MALFORMED]++;
	}
}

/* NULL if the kernel has not filled it. */
static struct tpacket2_hdr *next_slot(struct ring *ring)
{
	struct tpacket2_hdr *slot = (void *)(ring->slots + ring->next * ring->slot_size);

	if (!(__atomic_load_n(&slot->tp_status, __ATOMIC_ACQUIRE) & TP_STATUS_USER))
		return NULL;
	ring->next = (ring->next + 1) % ring->slot_count;
	return slot;
}

void ring_receive(struct ring *ring, struct bulk *bulk, packet_sink *sink, void *context)
{
	struct tpacket2_hdr *slots[BULK_MAX];
	size_t count = 0, queued_count = 0;

	for (; count < BULK_MAX && (slots[count] = next_slot(ring)); count++)
		queued_count += !!(slots[count]->tp_status & TP_STATUS_COPY);

	const struct bulk_packet *queued = bulk_read(bulk, ring->fd, queued_count);

	for (size_t i = 0; i < count; i++) {
		take_slot(ring, slots[i], slots[i]->tp_status & TP_STATUS_COPY ? queued++ : NULL,
			  sink, context);
		__atomic_store_n(&slots[i]->tp_status, TP_STATUS_KERNEL, __ATOMIC_RELEASE);
	}
}

uint32_t packet_socket_take_overflows(int fd)
{
	struct tpacket_stats since_last;
	socklen_t size = sizeof(since_last);

	if (getsockopt(fd, SOL_PACKET, PACKET_STATISTICS, &since_last, &size) != 0)
		return 0;
	return since_last.tp_drops;
}

void ring_count_overflow(struct ring *ring)
{
	ring->drops->packets[DROP_RECEIVE_OVERFLOW] += packet_socket_take_overflows(ring->fd);
}
