#include "forward/vrf.h"

#include <bsd/string.h>

#include "base/log.h"
#include "forward/address.h"

/* All come before the local table, or a VRF could reach, and not reuse, the others' addresses. */
enum {
	PRIORITY_LINK_SCOPE = 10,
	PRIORITY_LINK_SUBNET,
	PRIORITY_LOOKUP,
	PRIORITY_BARRIER,
	PRIORITY_LOCAL
};

struct vrf *vrf_create(const struct kernel *kernel, uint16_t id, const char *name,
		       uint32_t push_ifindex, uint32_t pop_ifindex, struct error *error)
{
	struct vrf *vrf = xcalloc(1, sizeof(*vrf));

	vrf->id = id;
	strlcpy(vrf->name, name, sizeof(vrf->name));
	if (table_init(&vrf->table, kernel, VRF_TABLE_BASE + id, push_ifindex, error) &&
	    ((if_indextoname(push_ifindex, vrf->push) && if_indextoname(pop_ifindex, vrf->pop)) ||
	     error_set(error, "cannot find its devices: %m")))
		return vrf;
	vrf_destroy(vrf);
	return NULL;
}

void vrf_destroy(struct vrf *vrf)
{
	if (vrf)
		table_destroy(&vrf->table);
	free(vrf);
}

static void enslave(struct vrf *vrf, const char *name)
{
	struct ifinfomsg header = { 0 };
	struct nlmsghdr *request =
		netlink_request(vrf->table.netlink, RTM_SETLINK, 0, &header, sizeof(header));
	struct error error;

	mnl_attr_put_strz(request, IFLA_IFNAME, name);
	mnl_attr_put_u32(request, IFLA_MASTER, vrf->device);
	if (!netlink_commit(vrf->table.netlink, &error))
		log_warning("vrf %s: cannot add %s to its device: %s", vrf->name, name, error.text);
}

/* True if the device came or went. */
static bool follow_device(struct vrf *vrf)
{
	const struct kernel_link *link = kernel_link_named(vrf->table.kernel, vrf->name);
	uint32_t device = link && link->vrf_device ? link->ifindex : 0;

	if (device == vrf->device)
		return false;
	vrf->device = device;
	table_move(&vrf->table, device ? link->vrf_table : VRF_TABLE_BASE + (uint32_t)vrf->id);
	enslave(vrf, vrf->push);
	enslave(vrf, vrf->pop);
	log_info("vrf %s: its device %s, so it uses table %u", vrf->name,
		 device ? "exists" : "is gone", vrf->table.number);
	return true;
}

static void add_link(struct vrf *vrf, const struct kernel_link *link)
{
	struct table *table = &vrf->table;

	vrf->needs_marks |= link->vrf_table != table->number;
	if (!link->up)
		return;
	table_add_locals(table, link);
	for (size_t i = 0; i < ARRAY_SIZE(table->sources); i++)
		if (!table->sources[i].family)
			table->sources[i] = address_of_link(link, i ? AF_INET6 : AF_INET);
}

bool vrf_review(struct vrf *vrf, const struct config *config, const struct tree *changed_links)
{
	const struct config_vrf *settings = config_vrf(config, vrf->name);
	bool moved = follow_device(vrf), needed_marks = vrf->needs_marks;

	table_review(&vrf->table, changed_links);
	memset(vrf->table.sources, 0, sizeof(vrf->table.sources));
	vrf->needs_marks = !vrf->device;
	for (size_t i = 0; settings && i < settings->interfaces.count; i++) {
		const struct kernel_link *link =
			kernel_link_named(vrf->table.kernel, settings->interfaces.items[i]->name);

		if (link)
			add_link(vrf, link);
	}
	return moved || vrf->needs_marks != needed_marks;
}

/* For what comes in by the interface, and for sockets that are bound to it. */
static void add_interface_rules(struct rules *rules, const char *name, uint32_t table)
{
	struct rule from = { table ? PRIORITY_LOOKUP : PRIORITY_BARRIER, .table = table };
	struct rule to = from;

	strlcpy(from.from_interface, name, sizeof(from.from_interface));
	strlcpy(to.to_interface, name, sizeof(to.to_interface));
	rules_add(rules, from);
	rules_add(rules, to);
}

/* Neighbour discovery needs these. The kernel keeps such a lookup to the packet's own link. */
static void add_link_scope_rules(struct rules *rules)
{
	struct rule rule = { PRIORITY_LINK_SCOPE, RT_TABLE_LOCAL, .family = AF_INET6 };

	rule.destination = (struct prefix){ addr_of(AF_INET6, (uint8_t[16]){ 0xff, 0x02 }), 16 };
	VEC_PUSH(&rules->list, rule);
	rule.destination = (struct prefix){ addr_of(AF_INET6, (uint8_t[16]){ 0xfe, 0x80 }), 64 };
	VEC_PUSH(&rules->list, rule);
	rule.priority = PRIORITY_LINK_SUBNET;
	rule.table = RT_TABLE_MAIN;
	VEC_PUSH(&rules->list, rule);
}

void vrf_list_barriers(const struct config *config, struct rules *rules)
{
	const struct config_vrf *vrf;

	if (!config->vrfs.count)
		return;
	add_link_scope_rules(rules);
	rules_add(rules, (struct rule){ PRIORITY_LOCAL, .table = RT_TABLE_LOCAL });
	rules_add(rules,
		  (struct rule){ PRIORITY_BARRIER, .mark = VRF_MARK_BASE,
				 .mark_mask = ~(uint32_t)UINT16_MAX, .from_interface = "lo" });
	TREE_FOREACH(vrf, &config->vrfs)
		VEC_FOREACH(interface, &vrf->interfaces)
			add_interface_rules(rules, (*interface)->name, 0);
}

/* For the reverse path filter, a packet comes in by the device that it is routed to. */
void vrf_list_rules(const struct vrf *vrf, const struct config *config, struct rules *rules)
{
	const struct config_vrf *settings = config_vrf(config, vrf->name);
	const char *devices[] = { vrf->push, vrf->pop, vrf->device ? vrf->name : NULL };

	for (size_t i = 0; i < ARRAY_SIZE(devices) && devices[i]; i++) {
		add_interface_rules(rules, devices[i], vrf->table.number);
		add_interface_rules(rules, devices[i], 0);
	}
	for (size_t i = 0; settings && i < settings->interfaces.count; i++)
		add_interface_rules(rules, settings->interfaces.items[i]->name, vrf->table.number);
	rules_add(rules, (struct rule){ PRIORITY_LOOKUP, vrf->table.number, VRF_MARK_BASE + vrf->id,
					UINT32_MAX, .from_interface = "lo" });
}

static void add_mark(struct marked_interfaces *marks, const struct vrf *vrf, const char *name)
{
	struct marked_interface interface = { .mark = VRF_MARK_BASE + vrf->id };

	strlcpy(interface.name, name, sizeof(interface.name));
	VEC_PUSH(&marks->list, interface);
}

void vrf_list_marks(const struct vrf *vrf, const struct config *config,
		    struct marked_interfaces *marks)
{
	const struct config_vrf *settings = config_vrf(config, vrf->name);

	if (!settings || !vrf->needs_marks)
		return;
	add_mark(marks, vrf, vrf->pop);
	if (vrf->device)
		add_mark(marks, vrf, vrf->name);
	VEC_FOREACH(interface, &settings->interfaces)
		add_mark(marks, vrf, (*interface)->name);
}
