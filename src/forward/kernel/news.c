#include "forward/kernel/news.h"

#include <errno.h>
#include <linux/filter.h>

#include "forward/steering.h"

#define GROUP(name) (1U << (RTNLGRP_##name - 1))
#define ROUTE_FIELD(name) (NLMSG_HDRLEN + offsetof(struct rtmsg, name))

struct news {
	struct mnl_socket *socket;
	struct event *event;
	netlink_handler *handler;
	void *context;
};

void news_read(struct news *news)
{
	_Alignas(struct nlmsghdr) char buffer[NETLINK_DATAGRAM_MAX];
	int fd = mnl_socket_get_fd(news->socket), size;
	bool overrun = false;

	while ((size = recv(fd, buffer, sizeof(buffer), 0)) > 0 || (size && errno == ENOBUFS)) {
		overrun |= size < 0;
		for (const struct nlmsghdr *message = (void *)buffer; mnl_nlmsg_ok(message, size);
		     message = mnl_nlmsg_next(message, &size))
			news->handler(news->context, message);
	}
	if (overrun)
		news->handler(news->context, NULL);
}

static void on_readable(UNUSED int fd, UNUSED short events, void *news)
{
	news_read(news);
}

/* Of IP routes, only the deletion of one of ours gets through. */
static bool attach_filter(int fd, uint32_t own_port)
{
	struct sock_filter code[] = {
		BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct nlmsghdr, nlmsg_pid)),
		BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, htonl(own_port), 10, 0),
		BPF_STMT(BPF_LD | BPF_B | BPF_ABS, ROUTE_FIELD(rtm_family)),
		BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, AF_MPLS, 7, 0),
		BPF_STMT(BPF_LD | BPF_H | BPF_ABS, offsetof(struct nlmsghdr, nlmsg_type)),
		BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, htons(RTM_DELTFILTER), 5, 0),
		BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, htons(RTM_DELQDISC), 4, 0),
		BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, htons(RTM_DELROUTE), 0, 4),
		BPF_STMT(BPF_LD | BPF_B | BPF_ABS, ROUTE_FIELD(rtm_protocol)),
		BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, STEERING_PROTOCOL, 1, 0),
		BPF_STMT(BPF_RET | BPF_K, 0),
		BPF_STMT(BPF_RET | BPF_K, UINT32_MAX),
		BPF_STMT(BPF_RET | BPF_K, 0),
	};
	const struct sock_fprog program = { ARRAY_SIZE(code), code };

	return !setsockopt(fd, SOL_SOCKET, SO_ATTACH_FILTER, &program, sizeof(program));
}

struct news *news_open(struct event_base *loop, const struct netlink *own, netlink_handler *handler,
		       void *context, struct error *error)
{
	unsigned groups = GROUP(MPLS_ROUTE) | GROUP(MPLS_NETCONF) | GROUP(TC) | GROUP(IPV4_ROUTE) |
			  GROUP(IPV6_ROUTE);
	struct news *news = xmalloc(sizeof(*news));

	*news = (struct news){ .handler = handler, .context = context };
	news->socket = mnl_socket_open2(NETLINK_ROUTE, SOCK_NONBLOCK | SOCK_CLOEXEC);
	if (!news->socket || !attach_filter(mnl_socket_get_fd(news->socket), netlink_port(own)) ||
	    mnl_socket_bind(news->socket, groups, MNL_SOCKET_AUTOPID) < 0) {
		error_set(error, "cannot listen to netlink: %m");
		news_close(news);
		return NULL;
	}
	news->event = event_new(loop, mnl_socket_get_fd(news->socket), EV_READ | EV_PERSIST,
				on_readable, news);
	event_add(news->event, NULL);
	return news;
}

void news_close(struct news *news)
{
	if (news && news->event)
		event_free(news->event);
	if (news && news->socket)
		mnl_socket_close(news->socket);
	free(news);
}
