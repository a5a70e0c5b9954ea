#include "forward/xdp/ports.h"

#include <bpf/bpf.h>
#include <linux/if_link.h>

#include "base/log.h"
#include "forward/bpf.h"
#include "forward/xdp/device.h"
#include "forward/xdp/hook.h"

struct port {
	uint32_t ifindex;
	struct hook hook;
	struct xdp_link published;
};

struct ports {
	const struct programs *programs;
	const struct tables *tables;
	struct netlink *netlink;
	bool lasting;
	bool has_former; /* an earlier daemon left its pair, and perhaps its hooks */
	struct tree ports;
	struct hook fed;
	uint64_t overflows;
};

static int links_fd(const struct ports *ports)
{
	return bpf_map__fd(ports->programs->maps.links);
}

static const struct interface *labelled_interface(const struct ports *ports, uint32_t ifindex)
{
	const struct interface *interface = tree_find(&ports->tables->interfaces, &ifindex);

	return interface && interface->pipeline.mpls ? interface : NULL;
}

static void remove_port(struct ports *ports, struct port *port)
{
	bpf_map_delete_elem(links_fd(ports), &port->ifindex);
	hook_detach(&port->hook, ports->netlink);
	free(tree_remove(&ports->ports, &port->ifindex));
}

static bool is_direct(const struct ports *ports, const struct port *port,
		      const struct kernel_link *link)
{
	const struct config_interface *named = config_interface(ports->tables->config, link->name);

	return port->hook.mode == XDP_FLAGS_DRV_MODE &&
	       (port->hook.known_driver || (named && named->redirect));
}

static bool publish(struct ports *ports, struct port *port, const struct kernel_link *link,
		    struct error *error)
{
	struct xdp_link now;

	memset(&now, 0, sizeof(now));
	memcpy(now.mac, link->mac, ETH_ALEN);
	now.pipeline = labelled_interface(ports, link->ifindex)->pipeline;
	now.direct = is_direct(ports, port, link);
	now.mtu = link->mtu;
	if (!memcmp((char *)&now, (char *)&port->published, sizeof(now)))
		return true;
	memcpy(&port->published, &now, sizeof(now));
	if (bpf_map_update_elem(links_fd(ports), &link->ifindex, &now, BPF_ANY) == 0)
		return true;
	error_set(error, "forwarding: cannot tell XDP of %s: %m", link->name);
	bpf_map_delete_elem(links_fd(ports), &link->ifindex);
	return false;
}

/* The program knows the link before it sees a frame from there. */
static bool add_port(struct ports *ports, const struct kernel_link *link, struct error *error)
{
	struct hook_place place = { link->ifindex, link->name, ports->lasting };
	struct port *port = xcalloc(1, sizeof(*port));

	port->ifindex = link->ifindex;
	tree_insert(&ports->ports, port);
	if (!publish(ports, port, link, error) ||
	    !hook_attach(&port->hook, ports->programs, place, ports->netlink, error))
		return false;
	log_info("forwarding: %s: XDP in %s mode", link->name,
		 port->hook.mode == XDP_FLAGS_DRV_MODE ? "native" : "generic");
	return true;
}

static bool follow_link(struct ports *ports, const struct kernel_link *link, struct error *error)
{
	if (!labelled_interface(ports, link->ifindex))
		return true;
	return (tree_find(&ports->ports, &link->ifindex) || add_port(ports, link, error)) &&
	       publish(ports, tree_find(&ports->ports, &link->ifindex), link, error);
}

void ports_follow_links(struct ports *ports)
{
	const struct kernel_link *link;
	struct port *port;
	struct error error;

	TREE_FOREACH(port, &ports->ports)
		if (!labelled_interface(ports, port->ifindex))
			remove_port(ports, port);
	TREE_FOREACH(link, kernel_links(ports->tables->kernel))
		if (!follow_link(ports, link, &error))
			log_warning("%s; what arrives there is forwarded in software", error.text);
}

static bool open_feed(struct ports *ports, struct error *error)
{
	struct xdp_globals *globals = &ports->programs->bss->globals;

	ports->has_former = if_nametoindex(DEVICE_FEED);
	if (!device_create_pair(ports->netlink, error))
		return false;
	globals->feed = if_nametoindex(DEVICE_FEED);
	globals->fed = if_nametoindex(DEVICE_FED);
	return true;
}

bool ports_add_inlet(struct ports *ports, const struct tun *push, struct error *error)
{
	int fd = bpf_map__fd(ports->programs->maps.inlets);
	struct filter filter;

	if (bpf_map_update_elem(fd, &push->ifindex, &(uint32_t){ push->vrf }, BPF_ANY) != 0 ||
	    !filter_attach(&filter, push->ifindex, BPF_TC_EGRESS,
			   ports->programs->progs.whence_feed))
		return error_set(error, "forwarding: cannot add a tc filter to %s: %m", push->name);
	filter_clear_former(&filter, ports->netlink);
	return true;
}

void ports_remove_inlet(struct ports *ports, const struct tun *push)
{
	bpf_map_delete_elem(bpf_map__fd(ports->programs->maps.inlets), &push->ifindex);
}

static bool open_links(struct ports *ports, struct error *error)
{
	const struct kernel_link *link;

	TREE_FOREACH(link, kernel_links(ports->tables->kernel))
		if (!follow_link(ports, link, error))
			return false;
	return true;
}

static void clear_former_hooks(struct ports *ports)
{
	const struct kernel_link *link;

	bpf_wait_for_frames();
	TREE_FOREACH(link, kernel_links(ports->tables->kernel)) {
		struct port *port = tree_find(&ports->ports, &link->ifindex);
		struct hook *hook = port ? &port->hook : NULL;

		if (link->ifindex == ports->fed.filter.ifindex)
			hook = &ports->fed;
		hook_clear_former(hook, link->ifindex, ports->netlink);
	}
}

bool ports_take_over(struct ports *ports, bool lenient, struct error *error)
{
	struct hook_place fed = { ports->programs->bss->globals.fed, DEVICE_FED, ports->lasting };
	bool hooked = hook_attach(&ports->fed, ports->programs, fed, ports->netlink, error);

	if (hooked && lenient)
		ports_follow_links(ports);
	else if (hooked)
		hooked = open_links(ports, error);
	if (ports->has_former)
		clear_former_hooks(ports);
	return hooked;
}

struct ports *ports_open(const struct programs *programs, const struct tables *tables, bool lasting,
			 struct error *error)
{
	struct netlink *netlink = netlink_open(NULL, NULL, error);

	if (!netlink)
		return NULL;

	struct ports *ports = xcalloc(1, sizeof(*ports));

	*ports = (struct ports){ programs, tables, netlink, .lasting = lasting };
	tree_init(&ports->ports, sizeof(uint32_t));
	if (open_feed(ports, error))
		return ports;
	ports_close(ports);
	return NULL;
}

/* The pair goes last, as it is what tells the next daemon that there is something to clear. */
void ports_close(struct ports *ports)
{
	struct port *port;

	if (!ports)
		return;
	TREE_FOREACH(port, &ports->ports)
		remove_port(ports, port);
	tree_clear(&ports->ports, NULL);
	hook_detach(&ports->fed, ports->netlink);
	device_delete_pair(ports->netlink);
	netlink_close(ports->netlink);
	free(ports);
}

uint64_t ports_take_overflows(struct ports *ports)
{
	uint64_t before = ports->overflows;

	link_overflows(ports->programs->bss->globals.feed, ports->netlink, &ports->overflows);
	return ports->overflows - before;
}
