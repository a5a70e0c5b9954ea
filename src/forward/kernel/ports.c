#include "forward/kernel/ports.h"

#include <errno.h>

#include "base/log.h"
#include "forward/sysctl.h"

#define LOOPBACK_IFINDEX 1

struct port {
	uint32_t ifindex;
	bool enabled; /* by us */
	bool failing; /* as last reported */
};

struct ports {
	const struct kernel *kernel;
	const struct gate *gate;
	struct netlink *netlink;
	struct tree ports;
};

/* A link may have its qdisc already, or go before the mirror hears of it. */
static bool excuse(UNUSED void *context, const struct nlmsghdr *request, int code,
		   UNUSED const char *reason)
{
	return code == ENODEV || (request->nlmsg_type == RTM_NEWQDISC && code == EEXIST) ||
	       (request->nlmsg_type == RTM_DELTFILTER && (code == ENOENT || code == EINVAL));
}

static bool enable(struct port *port, const char *name, struct error *error)
{
	if (sysctl_read("mpls", name, "input") == 1)
		return true;
	port->enabled = sysctl_write("mpls", name, "input", 1);
	return port->enabled || errno == ENOENT ||
	       error_set(error, "%m; run: sysctl -w net/mpls/conf/%s/input=1", name);
}

/* The gate comes first and goes last: without it, both forwarders would send each packet. */
static void open_port(struct ports *ports, const struct kernel_link *link)
{
	struct port *port = tree_find(&ports->ports, &link->ifindex);
	struct error error;

	if (!port) {
		port = xmemdup(&(struct port){ .ifindex = link->ifindex }, sizeof(*port));
		tree_insert(&ports->ports, port);
	}
	gate_request_attach(ports->gate, ports->netlink, link->ifindex);

	bool open = netlink_commit(ports->netlink, &error) && enable(port, link->name, &error);

	if (!open && !port->failing)
		log_error("forwarding: %s: cannot hand labelled packets to the kernel: %s",
			  link->name, error.text);
	port->failing = !open;
}

static void close_port(struct ports *ports, struct port *port)
{
	const struct kernel_link *link = kernel_link(ports->kernel, port->ifindex);
	struct error error;

	if (link && port->enabled && !sysctl_write("mpls", link->name, "input", 0) &&
	    errno != ENOENT)
		log_warning("forwarding: %s: cannot turn MPLS input off: %m", link->name);
	gate_request_detach(ports->netlink, port->ifindex);
	if (!netlink_commit(ports->netlink, &error) && link)
		log_warning("forwarding: %s: cannot remove the tc filter: %s", link->name,
			    error.text);
	free(tree_remove(&ports->ports, port));
}

static bool is_wanted(const struct config *config, const struct kernel_link *link)
{
	return link && link->ethernet && forward_link_carries_labels(config, link);
}

void ports_update(struct ports *ports, const struct config *config)
{
	const struct kernel_link *link;
	struct port *port;

	TREE_FOREACH(port, &ports->ports)
		if (!is_wanted(config, kernel_link(ports->kernel, port->ifindex)))
			close_port(ports, port);
	TREE_FOREACH(link, kernel_links(ports->kernel))
		if (is_wanted(config, link))
			open_port(ports, link);
}

void ports_take_charge(struct ports *ports, const struct config *config)
{
	const struct kernel_link *link;
	struct error error;

	TREE_FOREACH(link, kernel_links(ports->kernel))
		if (link->ethernet && !is_wanted(config, link))
			gate_request_detach(ports->netlink, link->ifindex);
	netlink_commit(ports->netlink, &error);
	ports_update(ports, config);
}

struct ports *ports_create(const struct kernel *kernel, const struct gate *gate,
			   struct error *error)
{
	struct ports *ports = xmalloc(sizeof(*ports));
	struct error cause;

	*ports = (struct ports){ kernel, gate, .netlink = netlink_open(excuse, NULL, error) };
	tree_init(&ports->ports, sizeof(uint32_t));
	if (ports->netlink) {
		gate_request_attach(gate, ports->netlink, LOOPBACK_IFINDEX);
		gate_request_detach(ports->netlink, LOOPBACK_IFINDEX);
		if (netlink_commit(ports->netlink, &cause))
			return ports;
		error_set(error,
			  "forwarding: cannot attach a tc filter: %s; run: modprobe -a sch_ingress "
			  "cls_bpf",
			  cause.text);
	}
	ports_destroy(ports);
	return NULL;
}

void ports_destroy(struct ports *ports)
{
	struct port *port;

	if (!ports)
		return;
	while ((port = tree_first(&ports->ports)))
		close_port(ports, port);
	tree_clear(&ports->ports, NULL);
	netlink_close(ports->netlink);
	free(ports);
}
