#include "forward/host.h"

#include <bsd/string.h>
#include <errno.h>
#include <unistd.h>

#include "base/log.h"
#include "forward/sysctl.h"
#include "kernel/netlink.h"

enum {
	FILTER_STRICT = 1,
	FILTER_LOOSE = 2
};

/* An interface whose reverse path filter we loosened, or tried to. */
struct loosened {
	uint32_t ifindex;
	int previous;
};

struct host {
	struct kernel *kernel;
	const struct config *config;
	char inlet[IF_NAMESIZE];
	struct kernel_observer observer;
	struct netlink *netlink;
	struct mnl_socket *news;
	struct event *news_event;
	struct tree loosened;
	struct tree labels; /* of uint32_t */
	bool ipv4_off;	    /* forwarding, as last reported */
	bool ipv6_off;
};

static void check_forwarding(bool *reported, bool off, const char *sysctl)
{
	if (off && !*reported)
		log_warning("forwarding: IP forwarding is off, so LSPs will carry only this "
			    "router's own packets to and from it; run: sysctl -w %s=1",
			    sysctl);
	*reported = off;
}

/*
 * A strict filter wants each packet to come in where the route back goes out. That route leads into
 * an LSP, so packets would be dropped after a pop, ours or the penultimate hop's. For ARP in a VRF
 * without a device, the route back is even looked for in the wrong table.
 */
static void loosen_filter(struct host *host, const struct kernel_link *link, int all)
{
	struct loosened loosened = { link->ifindex, sysctl_read("ipv4", link->name, "rp_filter") };

	if (MAX(all, loosened.previous) != FILTER_STRICT)
		return;

	struct loosened *known = tree_remove(&host->loosened, &link->ifindex);

	tree_insert(&host->loosened, xmemdup(&loosened, sizeof(loosened)));
	if (sysctl_write("ipv4", link->name, "rp_filter", FILTER_LOOSE))
		log_info("forwarding: %s: changed rp_filter from strict to loose, since a strict "
			 "one drops what leaves an LSP",
			 link->name);
	else if (!known)
		log_warning("forwarding: %s: a strict rp_filter drops what leaves an LSP, and it "
			    "cannot be changed (%m); run: sysctl -w net/ipv4/conf/%s/rp_filter=2",
			    link->name, link->name);
	free(known);
}

static void restore_filter(struct host *host, uint32_t ifindex)
{
	struct loosened *loosened = tree_remove(&host->loosened, &ifindex);
	const struct kernel_link *link = kernel_link(host->kernel, ifindex);

	if (loosened && link && sysctl_read("ipv4", link->name, "rp_filter") == FILTER_LOOSE &&
	    !sysctl_write("ipv4", link->name, "rp_filter", loosened->previous))
		log_warning("forwarding: %s: cannot set rp_filter back to %d: %m", link->name,
			    loosened->previous);
	free(loosened);
}

static void link_changed(void *context, uint32_t ifindex, const struct kernel_link *link)
{
	struct host *host = context;

	if (link && (forward_link_carries_labels(host->config, link) || link->in_vrf ||
		     !strncmp(link->name, host->inlet, strlen(host->inlet))))
		loosen_filter(host, link, sysctl_read("ipv4", "all", "rp_filter"));
	else
		restore_filter(host, ifindex);
}

static void check_settings(struct host *host)
{
	const struct kernel_link *link;

	check_forwarding(&host->ipv4_off, !sysctl_read("ipv4", "all", "forwarding"),
			 "net.ipv4.ip_forward");
	check_forwarding(&host->ipv6_off,
			 host->config->ldp.ipv6_transport.family &&
				 !sysctl_read("ipv6", "all", "forwarding"),
			 "net.ipv6.conf.all.forwarding");
	TREE_FOREACH(link, kernel_links(host->kernel))
		link_changed(host, link->ifindex, link);
}

static void note_label(void *context, const struct nlmsghdr *message)
{
	struct host *host = context;
	const struct nlattr *attributes[RTA_MAX + 1];
	const struct rtmsg *header =
		netlink_parse(message, sizeof(*header), attributes, ARRAY_SIZE(attributes));

	if (!header || header->rtm_family != AF_MPLS)
		return;

	uint32_t label = mpls_label(ntohl(netlink_u32(attributes[RTA_DST])));

	free(tree_remove(&host->labels, &label));
	if (message->nlmsg_type == RTM_NEWROUTE)
		tree_insert(&host->labels, xmemdup(&label, sizeof(label)));
}

static void read_labels(struct host *host)
{
	struct rtmsg header = { .rtm_family = AF_MPLS };
	struct error error;

	/* A kernel without MPLS would answer with the routes of every other family. */
	if (access("/proc/sys/net/mpls", F_OK) != 0)
		return;
	do {
		tree_clear(&host->labels, free);
		netlink_request(host->netlink, RTM_GETROUTE, NLM_F_DUMP, &header, sizeof(header));
		if (netlink_ask(host->netlink, note_label, host, &error))
			return;
	} while (errno == EINTR);
	log_warning("forwarding: cannot read the kernel's labels: %s", error.text);
}

static void hear_news(int fd, UNUSED short events, void *context)
{
	struct host *host = context;
	_Alignas(struct nlmsghdr) char buffer[NETLINK_DATAGRAM_MAX];
	bool overrun = false, settings = false;
	int size;

	while ((size = recv(fd, buffer, sizeof(buffer), 0)) > 0 || (size && errno == ENOBUFS)) {
		overrun |= size < 0;
		for (const struct nlmsghdr *message = (void *)buffer; mnl_nlmsg_ok(message, size);
		     message = mnl_nlmsg_next(message, &size))
			if (message->nlmsg_type == RTM_NEWROUTE ||
			    message->nlmsg_type == RTM_DELROUTE)
				note_label(host, message);
			else
				settings = true;
	}
	if (overrun)
		read_labels(host);
	if (overrun || settings)
		check_settings(host);
}

static bool subscribe(struct host *host, struct event_base *loop, struct error *error)
{
	unsigned groups = 1U << (RTNLGRP_IPV4_NETCONF - 1) | 1U << (RTNLGRP_IPV6_NETCONF - 1) |
			  1U << (RTNLGRP_MPLS_ROUTE - 1);

	host->news = mnl_socket_open2(NETLINK_ROUTE, SOCK_NONBLOCK | SOCK_CLOEXEC);
	if (!host->news || mnl_socket_bind(host->news, groups, MNL_SOCKET_AUTOPID) < 0)
		return error_set(error, "forwarding: cannot listen to netlink: %m");
	host->news_event = event_new(loop, mnl_socket_get_fd(host->news), EV_READ | EV_PERSIST,
				     hear_news, host);
	event_add(host->news_event, NULL);
	return true;
}

struct host *host_create(struct event_base *loop, struct kernel *kernel,
			 const struct config *config, const char *inlet, struct error *error)
{
	struct host *host = xcalloc(1, sizeof(*host));

	host->kernel = kernel;
	strlcpy(host->inlet, inlet, sizeof(host->inlet));
	tree_init(&host->loosened, sizeof(uint32_t));
	tree_init(&host->labels, sizeof(uint32_t));
	host->observer = (struct kernel_observer){ .link = link_changed, .context = host };
	kernel_observe(kernel, &host->observer);
	host->netlink = netlink_open(NULL, NULL, error);
	if (!host->netlink || !subscribe(host, loop, error)) {
		host_destroy(host);
		return NULL;
	}
	read_labels(host);
	host_configure(host, config);
	return host;
}

void host_destroy(struct host *host)
{
	const struct loosened *loosened;

	if (!host)
		return;
	while ((loosened = tree_first(&host->loosened)))
		restore_filter(host, loosened->ifindex);
	if (host->news_event)
		event_free(host->news_event);
	if (host->news)
		mnl_socket_close(host->news);
	netlink_close(host->netlink);
	kernel_unobserve(host->kernel, &host->observer);
	tree_clear(&host->loosened, free);
	tree_clear(&host->labels, free);
	free(host);
}

void host_configure(struct host *host, const struct config *config)
{
	host->config = config;
	check_settings(host);
}

bool host_has_label(const struct host *host, uint32_t label)
{
	return tree_find(&host->labels, &label);
}
