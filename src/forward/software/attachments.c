#include "forward/software/attachments.h"

#include <errno.h>
#include <linux/filter.h>
#include <linux/if_packet.h>
#include <linux/pkt_cls.h>
#include <linux/pkt_sched.h>
#include <pthread.h>
#include <sys/epoll.h>
#include <unistd.h>

#include "base/log.h"
#include "base/net.h"
#include "forward/software/ip.h"
#include "forward/software/ring.h"
#include "forward/software/split.h"
#include "lib/alloc.h"
#include "lib/tree.h"

#define QUEUE_BYTES (8 << 20)
#define READY_MAX 16
#define FILTER_PRIORITY 7767
#define VLAN_ID_MASK 0xfff

struct attachment {
	uint32_t ifindex;
	int fd;
	bool by_vlan;
	size_t holds;
};

struct attachments {
	pthread_mutex_t lock; /* held while a socket is read or closed */
	struct netlink *netlink;
	struct drops *drops;
	int epoll_fd;
	struct tree links; /* of struct attachment */
	uint8_t received[PACKET_MAX];
	uint8_t wrapped[CIRCUIT_PREAMBLE + VLAN_TAG_SIZE + PACKET_MAX];
};

/* Linux takes the outer tag off every frame, and reports it beside it. */
struct arrival {
	struct attachments *attachments;
	const struct attachment *link;
	struct tpacket_auxdata details;
	packet_sink *sink;
	void *context;
};

static struct nlmsghdr *request_filter(struct netlink *netlink, uint16_t type, uint16_t flags,
				       uint32_t ifindex)
{
	struct tcmsg header = {
		.tcm_ifindex = ifindex,
		.tcm_handle = 1,
		.tcm_parent = TC_H_MAKE(TC_H_CLSACT, TC_H_MIN_INGRESS),
		.tcm_info = TC_H_MAKE(FILTER_PRIORITY << 16, htons(ETH_P_ALL)),
	};
	struct nlmsghdr *request = netlink_request(netlink, type, flags, &header, sizeof(header));

	mnl_attr_put_strz(request, TCA_KIND, "bpf");
	return request;
}

/* Packet sockets see a frame before tc does, and the host's protocols after. */
static bool shut_out_host(struct netlink *netlink, uint32_t ifindex, struct error *error)
{
	const struct sock_filter drop = BPF_STMT(BPF_RET | BPF_K, TC_ACT_SHOT);
	struct tcmsg queue = { .tcm_ifindex = ifindex,
			       .tcm_handle = TC_H_MAKE(TC_H_CLSACT, 0),
			       .tcm_parent = TC_H_CLSACT };
	struct nlmsghdr *request = netlink_request(netlink, RTM_NEWQDISC, NLM_F_CREATE | NLM_F_EXCL,
						   &queue, sizeof(queue));
	struct nlattr *options;

	mnl_attr_put_strz(request, TCA_KIND, "clsact");
	if (!netlink_commit(netlink, error) && errno != EEXIST)
		return false;
	request = request_filter(netlink, RTM_NEWTFILTER, NLM_F_CREATE | NLM_F_REPLACE, ifindex);
	options = mnl_attr_nest_start(request, TCA_OPTIONS);
	mnl_attr_put_u16(request, TCA_BPF_OPS_LEN, 1);
	mnl_attr_put(request, TCA_BPF_OPS, sizeof(drop), &drop);
	mnl_attr_put_u32(request, TCA_BPF_FLAGS, TCA_BPF_FLAG_ACT_DIRECT);
	mnl_attr_nest_end(request, options);
	return netlink_commit(netlink, error);
}

static void let_in_host(struct netlink *netlink, uint32_t ifindex)
{
	struct error error;

	request_filter(netlink, RTM_DELTFILTER, 0, ifindex);
	if (!netlink_commit(netlink, &error) && errno != ENODEV)
		log_warning("forwarding: cannot remove the tc filter of interface %u: %s", ifindex,
			    error.text);
}

/* Promiscuous mode ends with the socket. */
static bool listen_on(const struct attachments *attachments, struct attachment *link)
{
	struct sockaddr_ll address = { AF_PACKET, htons(ETH_P_ALL), .sll_ifindex = link->ifindex };
	struct packet_mreq all = { .mr_ifindex = link->ifindex, .mr_type = PACKET_MR_PROMISC };
	struct epoll_event event = { .events = EPOLLIN, .data.ptr = link };
	int fd = link->fd = socket(AF_PACKET, SOCK_RAW | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);

	return fd >= 0 && net_set_option(fd, SOL_PACKET, PACKET_VNET_HDR, true) &&
	       net_set_option(fd, SOL_PACKET, PACKET_AUXDATA, true) &&
	       net_set_option(fd, SOL_PACKET, PACKET_IGNORE_OUTGOING, true) &&
	       (net_set_option(fd, SOL_SOCKET, SO_RCVBUFFORCE, QUEUE_BYTES) ||
		net_set_option(fd, SOL_SOCKET, SO_RCVBUF, QUEUE_BYTES)) &&
	       !setsockopt(fd, SOL_PACKET, PACKET_ADD_MEMBERSHIP, &all, sizeof(all)) &&
	       !bind(fd, (struct sockaddr *)&address, sizeof(address)) &&
	       !epoll_ctl(attachments->epoll_fd, EPOLL_CTL_ADD, fd, &event);
}

static void close_link(struct attachments *attachments, struct attachment *link)
{
	pthread_mutex_lock(&attachments->lock);
	epoll_ctl(attachments->epoll_fd, EPOLL_CTL_DEL, link->fd, NULL);
	pthread_mutex_unlock(&attachments->lock);
	if (link->fd >= 0)
		close(link->fd);
	if (!link->by_vlan)
		let_in_host(attachments->netlink, link->ifindex);
	free(tree_remove(&attachments->links, link));
}

/* The host ignores a tagged frame unless it has a device for that VLAN, so those need no filter. */
bool attachments_hold(struct attachments *attachments, uint32_t ifindex, bool by_vlan,
		      struct error *error)
{
	struct attachment *link = tree_find(&attachments->links, &ifindex);

	if (link) {
		link->holds++;
		return true;
	}
	if (!by_vlan && !shut_out_host(attachments->netlink, ifindex, error))
		return error_set(error,
				 "cannot add a tc filter: %s; run: modprobe -a sch_ingress cls_bpf",
				 error->text);
	link = xmemdup(&(struct attachment){ ifindex, -1, by_vlan, 1 }, sizeof(*link));
	tree_insert(&attachments->links, link);
	if (listen_on(attachments, link))
		return true;
	error_set(error, "cannot open a packet socket: %m");
	close_link(attachments, link);
	return false;
}

void attachments_drop(struct attachments *attachments, uint32_t ifindex)
{
	struct attachment *link = tree_find(&attachments->links, &ifindex);

	if (!--link->holds)
		close_link(attachments, link);
}

static bool is_tagged(const struct arrival *arrival)
{
	return arrival->details.tp_status & TP_STATUS_VLAN_VALID;
}

/* RFC 4448 section 4.4.1: a tag that chose the circuit stays off, and any other goes back on. */
static void wrap(void *context, const struct packet *frame)
{
	const struct arrival *arrival = context;
	uint8_t *start = arrival->attachments->wrapped, *at = start + CIRCUIT_PREAMBLE;
	struct packet packet = { .frame = start, .ifindex = frame->ifindex, .from_circuit = true };

	at = mempcpy(at, frame->frame, 2 * ETH_ALEN);
	if (arrival->link->by_vlan) {
		packet.vlan = arrival->details.tp_vlan_tci & VLAN_ID_MASK;
	} else if (is_tagged(arrival)) {
		put_u16(at, arrival->details.tp_vlan_tpid);
		put_u16(at + 2, arrival->details.tp_vlan_tci);
		at += VLAN_TAG_SIZE;
	}
	at = mempcpy(at, frame->frame + 2 * ETH_ALEN, frame->length - 2 * ETH_ALEN);
	packet.length = at - start;
	arrival->sink(arrival->context, &packet);
}

/* RFC 4448 section 4.4.5. */
static bool is_pause(const struct packet *frame)
{
	return frame->length >= ETH_HLEN && get_u16(frame->frame + 2 * ETH_ALEN) == ETH_P_PAUSE;
}

static void take_frame(struct arrival *arrival, const struct virtio_net_hdr *offload, size_t size)
{
	struct attachments *attachments = arrival->attachments;
	struct packet frame = { attachments->received, size, .ifindex = arrival->link->ifindex };

	if (arrival->link->by_vlan &&
	    (!is_tagged(arrival) || arrival->details.tp_vlan_tpid != ETH_P_8021Q))
		return;
	if (size > PACKET_MAX - CIRCUIT_PREAMBLE - VLAN_TAG_SIZE)
		attachments->drops->packets[DROP_TOO_BIG]++;
	else if (is_pause(&frame))
		attachments->drops->packets[DROP_NOT_FOR_US]++;
	else if (size < ETH_HLEN || !split_offloaded(&frame, offload, wrap, arrival))
		attachments->drops->packets[DROP_MALFORMED]++;
}

/* False when the socket has no more. */
static bool receive_frame(struct arrival *arrival)
{
	struct virtio_net_hdr offload;
	struct iovec parts[] = { { &offload, sizeof(offload) },
				 { arrival->attachments->received, PACKET_MAX } };
	_Alignas(struct cmsghdr) char control[CMSG_SPACE(sizeof(arrival->details))];
	struct msghdr message = { .msg_iov = parts,
				  .msg_iovlen = ARRAY_SIZE(parts),
				  .msg_control = control,
				  .msg_controllen = sizeof(control) };
	ssize_t size = recvmsg(arrival->link->fd, &message, 0);

	if (size < 0 && errno == EINVAL) /* an offload that the header cannot describe */
		arrival->attachments->drops->packets[DROP_MALFORMED]++;
	if (size < (ssize_t)sizeof(offload) || !CMSG_FIRSTHDR(&message))
		return false;
	memcpy(&arrival->details, CMSG_DATA(CMSG_FIRSTHDR(&message)), sizeof(arrival->details));
	take_frame(arrival, &offload, size - sizeof(offload));
	return true;
}

void attachments_receive(struct attachments *attachments, size_t limit, packet_sink *sink,
			 void *context)
{
	struct epoll_event ready[READY_MAX];

	pthread_mutex_lock(&attachments->lock);

	int count = epoll_wait(attachments->epoll_fd, ready, READY_MAX, 0);

	for (int i = 0; i < count; i++) {
		struct arrival arrival = { attachments, ready[i].data.ptr, .sink = sink, context };

		for (size_t taken = 0; taken < limit && receive_frame(&arrival);)
			taken++;
	}
	pthread_mutex_unlock(&attachments->lock);
}

void attachments_count_overflow(struct attachments *attachments)
{
	const struct attachment *link;

	TREE_FOREACH(link, &attachments->links)
		attachments->drops->packets[DROP_RECEIVE_OVERFLOW] +=
			packet_socket_take_overflows(link->fd);
}

struct attachments *attachments_open(struct netlink *netlink, struct drops *drops,
				     struct error *error)
{
	int epoll_fd = epoll_create1(EPOLL_CLOEXEC);
	struct attachments *attachments;

	if (epoll_fd < 0) {
		error_set(error, "forwarding: cannot create an epoll set: %m");
		return NULL;
	}
	attachments = xcalloc(1, sizeof(*attachments));
	pthread_mutex_init(&attachments->lock, NULL);
	attachments->netlink = netlink;
	attachments->drops = drops;
	attachments->epoll_fd = epoll_fd;
	tree_init(&attachments->links, sizeof(uint32_t));
	return attachments;
}

void attachments_close(struct attachments *attachments)
{
	struct attachment *link;

	if (!attachments)
		return;
	TREE_FOREACH(link, &attachments->links)
		close_link(attachments, link);
	tree_clear(&attachments->links, NULL);
	close(attachments->epoll_fd);
	pthread_mutex_destroy(&attachments->lock);
	free(attachments);
}

int attachments_fd(const struct attachments *attachments)
{
	return attachments->epoll_fd;
}
