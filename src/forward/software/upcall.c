#include "forward/software/upcall.h"

#include <linux/filter.h>
#include <linux/if_packet.h>
#include <net/if_arp.h>
#include <sys/uio.h>
#include <unistd.h>

#include "base/net.h"
#include "base/rate.h"
#include "forward/software/ip.h"
#include "forward/software/ring.h"

/* Of each kind, so that a flood of one leaves room for the rest. */
#define PACKETS_PER_SECOND 10000
/* Of the loop, from each socket. */
#define PACKETS_PER_TURN 32

_Static_assert(PIPELINE_MAX_DEPTH <= FORWARD_MAX_STACK, "what was surveyed must fit a stack");

struct upcall {
	struct drops *drops;
	struct event *queue;
	struct event *taps[2];
	forward_listener *listener;
	void *context;
	uint8_t payload[PACKET_MAX];
	struct rate unlabelled;

	/* The worker's. */
	int post_fd;
	struct rate probes;
	struct rate channel;
};

static struct forward_arrival arrival_of(const struct packet *packet)
{
	const struct pipeline_state *state = &packet->state;
	struct forward_arrival arrival = {
		.ifindex = packet->ifindex,
		.time = packet->received,
		.stack.depth = state->depth,
		.fate = state->upcall == VERDICT_DELIVER   ? FORWARD_ENDED
			: state->upcall == VERDICT_EXPIRED ? FORWARD_EXPIRED
							   : FORWARD_REFUSED,
		.position = state->upcall == VERDICT_DELIVER ? 0 : state->position,
	};

	for (size_t i = 0; i < state->depth; i++)
		arrival.stack.entries[i] = get_u32(packet->frame + ETH_HLEN + i * MPLS_ENTRY_SIZE);
	return arrival;
}

void upcall_post(struct upcall *upcall, const struct packet *packet)
{
	struct forward_arrival arrival = arrival_of(packet);
	struct iovec parts[] = { { &arrival, sizeof(arrival) },
				 { (void *)packet_payload(packet), packet->state.payload_size } };

	if (!rate_allows(packet->state.version ? &upcall->probes : &upcall->channel,
			 PACKETS_PER_SECOND, clock_now()) ||
	    writev(upcall->post_fd, parts, ARRAY_SIZE(parts)) < 0)
		upcall->drops->packets[DROP_UPCALL_OVERFLOW]++;
}

static void announce(struct upcall *upcall, struct forward_arrival *arrival, size_t size)
{
	arrival->payload = reader_of(upcall->payload, size);
	if (upcall->listener)
		upcall->listener(upcall->context, arrival);
}

static void on_posted(int fd, UNUSED short events, void *context)
{
	struct upcall *upcall = context;
	struct forward_arrival arrival;
	struct iovec parts[] = { { &arrival, sizeof(arrival) },
				 { upcall->payload, sizeof(upcall->payload) } };
	ssize_t size;

	for (int i = 0; i < PACKETS_PER_TURN && (size = readv(fd, parts, ARRAY_SIZE(parts))) > 0;
	     i++)
		announce(upcall, &arrival, size - sizeof(arrival));
}

static bool take_tapped(struct upcall *upcall, int fd)
{
	struct sockaddr_ll from = { 0 };
	ssize_t size = recvfrom(fd, upcall->payload, sizeof(upcall->payload), 0,
				(struct sockaddr *)&from, &(socklen_t){ sizeof(from) });
	struct forward_arrival arrival = { from.sll_ifindex, .fate = FORWARD_ENDED };

	if (size < 0)
		return false;
	clock_gettime(CLOCK_REALTIME, &arrival.time);
	if (rate_allows(&upcall->unlabelled, PACKETS_PER_SECOND, clock_now()))
		announce(upcall, &arrival, size);
	else
		upcall->drops->packets[DROP_UPCALL_OVERFLOW]++;
	return true;
}

static void on_tapped(int fd, UNUSED short events, void *context)
{
	struct upcall *upcall = context;

	for (int i = 0; i < PACKETS_PER_TURN && take_tapped(upcall, fd); i++)
		continue;
	upcall->drops->packets[DROP_UPCALL_OVERFLOW] += packet_socket_take_overflows(fd);
}

/* In a socket filter: unless the load gives the value, the packet is not taken. */
#define REQUIRE(width, offset, value)                                                           \
	BPF_STMT(BPF_LD | (width) | BPF_ABS, offset), BPF_JUMP(BPF_JMP | BPF_JEQ, value, 1, 0), \
		BPF_STMT(BPF_RET, 0)
#define FOR_US_ON_ETHERNET                                        \
	REQUIRE(BPF_W, SKF_AD_OFF + SKF_AD_PKTTYPE, PACKET_HOST), \
		REQUIRE(BPF_W, SKF_AD_OFF + SKF_AD_HATYPE, ARPHRD_ETHER)

static const struct sock_filter ipv4_probes[] = {
	REQUIRE(BPF_B, IPV4_FIELD(daddr), IN_LOOPBACKNET),
	FOR_US_ON_ETHERNET,
	BPF_STMT(BPF_RET, UINT32_MAX),
};

static const struct sock_filter ipv6_probes[] = {
	REQUIRE(BPF_W, IPV6_FIELD(ip6_dst), 0),
	REQUIRE(BPF_W, IPV6_FIELD(ip6_dst) + 4, 0),
	REQUIRE(BPF_W, IPV6_FIELD(ip6_dst) + 8, 0xffff),
	REQUIRE(BPF_B, IPV6_FIELD(ip6_dst) + 12, IN_LOOPBACKNET),
	FOR_US_ON_ETHERNET,
	BPF_STMT(BPF_RET, UINT32_MAX),
};

static struct event *watch(struct upcall *upcall, struct event_base *loop, int fd,
			   event_callback_fn readable)
{
	struct event *event = event_new(loop, fd, EV_READ | EV_PERSIST, readable, upcall);

	event_add(event, NULL);
	return event;
}

/* The kernel's IP gives such packets to no socket. NULL on failure. */
static struct event *open_tap(struct upcall *upcall, struct event_base *loop, uint16_t type,
			      const struct sock_filter *code, size_t length)
{
	struct sock_fprog filter = { length, (struct sock_filter *)code };
	struct sockaddr_ll all = { .sll_family = AF_PACKET, .sll_protocol = htons(type) };
	int fd = socket(AF_PACKET, SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);

	if (fd >= 0 && (setsockopt(fd, SOL_SOCKET, SO_ATTACH_FILTER, &filter, sizeof(filter)) ||
			bind(fd, (struct sockaddr *)&all, sizeof(all))))
		fd = net_abandon(fd);
	return fd < 0 ? NULL : watch(upcall, loop, fd, on_tapped);
}

static bool open_sockets(struct upcall *upcall, struct event_base *loop)
{
	int ends[2];

	if (socketpair(AF_UNIX, SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0, ends))
		return false;
	upcall->post_fd = ends[0];
	upcall->queue = watch(upcall, loop, ends[1], on_posted);
	upcall->taps[0] = open_tap(upcall, loop, ETH_P_IP, ipv4_probes, ARRAY_SIZE(ipv4_probes));
	upcall->taps[1] = open_tap(upcall, loop, ETH_P_IPV6, ipv6_probes, ARRAY_SIZE(ipv6_probes));
	return upcall->taps[0] && upcall->taps[1];
}

struct upcall *upcall_open(struct event_base *loop, struct drops *drops, struct error *error)
{
	struct upcall *upcall = xcalloc(1, sizeof(*upcall));

	upcall->drops = drops;
	if (open_sockets(upcall, loop))
		return upcall;
	error_set(error, "forwarding: cannot open the sockets for LSP ping: %m");
	upcall_close(upcall);
	return NULL;
}

void upcall_close(struct upcall *upcall)
{
	if (!upcall)
		return;
	if (upcall->queue)
		close(upcall->post_fd);
	net_unwatch(upcall->queue);
	net_unwatch(upcall->taps[0]);
	net_unwatch(upcall->taps[1]);
	free(upcall);
}

void upcall_listen(struct upcall *upcall, forward_listener *listener, void *context)
{
	upcall->listener = listener;
	upcall->context = context;
}
