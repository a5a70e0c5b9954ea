/*
 * Events keep the mirror current. Where they do not tell the whole story, after an overrun or a
 * change that makes the kernel drop routes in silence, everything is dumped again and compared.
 */
#include "kernel/monitor.h"

#include <errno.h>
#include <linux/filter.h>
#include <linux/nexthop.h>
#include <stdalign.h>

#include "base/clock.h"
#include "base/log.h"
#include "base/net.h"
#include "base/timer.h"
#include "kernel/fib.h"
#include "kernel/links.h"

/* Holds a burst of some 20,000 events. The kernel allocates it only as it fills. */
#define RECEIVE_BUFFER (8 << 20)
#define EVENTS_PER_TURN 1024
#define EVENTS_PER_RESYNC 65536
#define GATHER_MICROSECONDS 1000
#define START_ATTEMPTS 20
#define RETRY_DELAY SECONDS(1)
#define LOOPBACK_IFINDEX 1

struct kernel_monitor {
	struct kernel *kernel;
	struct fib *fib;
	struct netlink *requests;
	struct mnl_socket *events;
	struct event *readable;
	struct event *gather_timer;
	struct event *resync_timer;
	bool stale;   /* the mirror may differ from the kernel in ways that no event will mend */
	bool overrun; /* events were lost, and the next dump has not begun */
	bool catching_up;  /* on the events that came during a dump */
	msec_t rest_until; /* no dump starts before this */
	uint64_t overruns;
	alignas(struct nlmsghdr) char buffer[NETLINK_DATAGRAM_MAX];
};

static void apply_event(struct kernel_monitor *monitor, const struct nlmsghdr *message)
{
	monitor->stale |= links_apply(monitor->kernel, message);
	monitor->stale |= fib_apply(monitor->fib, message);
	/* The dump may have shown this change already, and so hidden its effect on older events. */
	if (monitor->catching_up &&
	    (message->nlmsg_type == RTM_NEWLINK || message->nlmsg_type == RTM_NEWADDR))
		monitor->stale = true;
}

/* Returns the size of the next datagram, or -1 when there is none. */
static int receive(struct kernel_monitor *monitor)
{
	int size = mnl_socket_recvfrom(monitor->events, monitor->buffer, sizeof(monitor->buffer));

	if (size >= 0 || errno == EAGAIN)
		return size;
	monitor->overruns += !monitor->overrun;
	monitor->overrun = monitor->stale = true;
	return 0;
}

/* True if none is left. */
static bool read_events(struct kernel_monitor *monitor, int limit)
{
	int size = 0;

	while (limit-- && (size = receive(monitor)) >= 0)
		for (const struct nlmsghdr *message = (void *)monitor->buffer;
		     !monitor->overrun && mnl_nlmsg_ok(message, size);
		     message = mnl_nlmsg_next(message, &size))
			apply_event(monitor, message);
	return size < 0;
}

static void on_dumped_link(void *kernel, const struct nlmsghdr *message)
{
	links_apply(kernel, message);
}

static void on_dumped_route(void *fib, const struct nlmsghdr *message)
{
	fib_apply(fib, message);
}

/* An empty table may not exist yet, and nexthop objects are new in Linux 5.3. */
static bool excuse_absence(UNUSED void *context, const struct nlmsghdr *request, int code,
			   UNUSED const char *reason)
{
	return (request->nlmsg_type == RTM_GETROUTE && code == ENOENT) ||
	       (request->nlmsg_type == RTM_GETNEXTHOP && code == EOPNOTSUPP);
}

/*
 * The kernel announces or shows a change and then alters the routes that depend on it, all under
 * one lock. Dumps do not take that lock, but a question about a single link does.
 */
static bool wait_for_kernel(struct netlink *netlink, struct error *error)
{
	const struct ifinfomsg header = { .ifi_index = LOOPBACK_IFINDEX };

	netlink_request(netlink, RTM_GETLINK, 0, &header, sizeof(header));
	return netlink_commit(netlink, error);
}

static bool dump_into(struct kernel *kernel, struct netlink *netlink, uint16_t type,
		      size_t header_size, struct error *error)
{
	static const struct ifinfomsg zeroes; /* the largest of the headers */
	struct nlmsghdr *request = netlink_request(netlink, type, NLM_F_DUMP, &zeroes, header_size);

	if (type == RTM_GETLINK)
		mnl_attr_put_u32(request, IFLA_EXT_MASK, RTEXT_FILTER_SKIP_STATS);
	return netlink_ask(netlink, on_dumped_link, kernel, error);
}

static bool dump_links(struct kernel_monitor *monitor, struct error *error)
{
	struct netlink *netlink = monitor->requests;
	struct kernel *fresh = kernel_create();
	bool complete = dump_into(fresh, netlink, RTM_GETLINK, sizeof(struct ifinfomsg), error) &&
			dump_into(fresh, netlink, RTM_GETADDR, sizeof(struct ifaddrmsg), error) &&
			dump_into(fresh, netlink, RTM_GETNEIGH, sizeof(struct ndmsg), error);
	int cause = errno;

	if (complete)
		kernel_copy_links(monitor->kernel, fresh);
	kernel_destroy(fresh);
	errno = cause;
	return complete;
}

static bool dump_family(struct kernel_monitor *monitor, uint8_t family, struct error *error)
{
	const struct rtmsg header = { .rtm_family = family, .rtm_table = RT_TABLE_MAIN };

	netlink_request(monitor->requests, RTM_GETROUTE, NLM_F_DUMP, &header, sizeof(header));
	return netlink_ask(monitor->requests, on_dumped_route, monitor->fib, error);
}

static bool dump_routes(struct kernel_monitor *monitor, struct error *error)
{
	const struct nhmsg header = { 0 };

	fib_begin_reload(monitor->fib);
	netlink_request(monitor->requests, RTM_GETNEXTHOP, NLM_F_DUMP, &header, sizeof(header));
	return netlink_ask(monitor->requests, on_dumped_route, monitor->fib, error) &&
	       dump_family(monitor, AF_INET, error) && dump_family(monitor, AF_INET6, error);
}

static bool resync(struct kernel_monitor *monitor, struct error *error)
{
	/* The dumps supersede whatever is waiting. */
	while (receive(monitor) >= 0)
		continue;
	monitor->overrun = false;
	if (!wait_for_kernel(monitor->requests, error) || !dump_links(monitor, error) ||
	    !wait_for_kernel(monitor->requests, error) || !dump_routes(monitor, error))
		return false;
	monitor->stale = false;
	monitor->catching_up = true;
	read_events(monitor, EVENTS_PER_RESYNC);
	monitor->catching_up = false;
	monitor->stale |= !fib_end_reload(monitor->fib);
	return true;
}

static void schedule_resync(struct kernel_monitor *monitor)
{
	if (!monitor->stale || evtimer_pending(monitor->resync_timer, NULL))
		return;
	timer_at(monitor->resync_timer, monitor->rest_until);
}

/* Resting for as long as a dump took leaves the protocols half the time, whatever the storm. */
static void on_resync_timer(UNUSED evutil_socket_t fd, UNUSED short what, void *context)
{
	struct kernel_monitor *monitor = context;
	msec_t start = clock_now(), rest = 1;
	struct error error;

	if (monitor->overrun)
		log_warning("netlink overran; reading the kernel's tables again");
	if (!resync(monitor, &error) && errno != EINTR) {
		log_error("cannot read the kernel's tables, and will try again: %s", error.text);
		rest = RETRY_DELAY;
	}
	monitor->rest_until = clock_now() + MAX(rest, clock_now() - start);
	schedule_resync(monitor);
}

/* In a burst, waking for each event would cost more than the events, so they gather for a moment.
 */
static void on_readable(UNUSED evutil_socket_t fd, UNUSED short what, void *context)
{
	struct kernel_monitor *monitor = context;

	if (read_events(monitor, EVENTS_PER_TURN))
		event_add(monitor->gather_timer,
			  &(struct timeval){ .tv_usec = GATHER_MICROSECONDS });
	else
		event_add(monitor->readable, NULL);
	schedule_resync(monitor);
}

static void on_gather_timer(UNUSED evutil_socket_t fd, UNUSED short what, void *context)
{
	struct kernel_monitor *monitor = context;

	event_add(monitor->readable, NULL);
}

/* Drops events about other tables, whence's own above all, before they take up the buffer. */
static bool attach_filter(int fd)
{
	struct sock_filter code[] = {
		BPF_STMT(BPF_LD | BPF_H | BPF_ABS, offsetof(struct nlmsghdr, nlmsg_type)),
		BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, htons(RTM_NEWROUTE), 1, 0),
		BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, htons(RTM_DELROUTE), 0, 2),
		BPF_STMT(BPF_LD | BPF_B | BPF_ABS,
			 NLMSG_HDRLEN + offsetof(struct rtmsg, rtm_table)),
		BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, RT_TABLE_MAIN, 0, 1),
		BPF_STMT(BPF_RET | BPF_K, UINT32_MAX),
		BPF_STMT(BPF_RET | BPF_K, 0),
	};
	const struct sock_fprog program = { ARRAY_SIZE(code), code };

	return !setsockopt(fd, SOL_SOCKET, SO_ATTACH_FILTER, &program, sizeof(program));
}

static bool subscribe(struct kernel_monitor *monitor, struct error *error)
{
	const unsigned groups = RTMGRP_LINK | RTMGRP_NEIGH | RTMGRP_IPV4_IFADDR |
				RTMGRP_IPV4_ROUTE | RTMGRP_IPV6_IFADDR | RTMGRP_IPV6_ROUTE |
				1U << (RTNLGRP_NEXTHOP - 1);
	int fd;

	monitor->events = mnl_socket_open2(NETLINK_ROUTE, SOCK_CLOEXEC | SOCK_NONBLOCK);
	if (!monitor->events)
		return error_set(error, "cannot open a netlink socket: %m");
	fd = mnl_socket_get_fd(monitor->events);
	/* In a user namespace, net.core.rmem_max is the limit. */
	if (!net_set_option(fd, SOL_SOCKET, SO_RCVBUFFORCE, RECEIVE_BUFFER))
		net_set_option(fd, SOL_SOCKET, SO_RCVBUF, RECEIVE_BUFFER);
	if (!attach_filter(fd) || mnl_socket_bind(monitor->events, groups, MNL_SOCKET_AUTOPID))
		return error_set(error, "cannot subscribe to the kernel's routing events: %m");
	return true;
}

static bool read_first(struct kernel_monitor *monitor, struct error *error)
{
	struct error cause;

	for (int attempt = 1; !resync(monitor, &cause); attempt++)
		if (errno != EINTR || attempt == START_ATTEMPTS)
			return error_set(error, "cannot read the kernel's tables: %s", cause.text);
	return true;
}

struct kernel_monitor *kernel_monitor_start(struct event_base *loop, struct kernel *kernel,
					    struct error *error)
{
	struct kernel_monitor *monitor = xcalloc(1, sizeof(*monitor));

	monitor->kernel = kernel;
	monitor->fib = fib_create(kernel);
	monitor->requests = netlink_open(excuse_absence, NULL, error);
	if (!monitor->requests || !subscribe(monitor, error) || !read_first(monitor, error)) {
		kernel_monitor_stop(monitor);
		return NULL;
	}
	monitor->gather_timer = evtimer_new(loop, on_gather_timer, monitor);
	monitor->resync_timer = evtimer_new(loop, on_resync_timer, monitor);
	monitor->readable =
		event_new(loop, mnl_socket_get_fd(monitor->events), EV_READ, on_readable, monitor);
	event_add(monitor->readable, NULL);
	schedule_resync(monitor);
	return monitor;
}

void kernel_monitor_stop(struct kernel_monitor *monitor)
{
	if (!monitor)
		return;
	if (monitor->readable) {
		event_free(monitor->readable);
		event_free(monitor->gather_timer);
		event_free(monitor->resync_timer);
	}
	if (monitor->events)
		mnl_socket_close(monitor->events);
	netlink_close(monitor->requests);
	fib_destroy(monitor->fib);
	free(monitor);
}

void kernel_monitor_refresh(struct kernel_monitor *monitor)
{
	monitor->stale = true;
	schedule_resync(monitor);
}

uint64_t kernel_monitor_overruns(const struct kernel_monitor *monitor)
{
	return monitor->overruns;
}
