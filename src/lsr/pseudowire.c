#include "lsr/pseudowire.h"

#include "lsr/stack.h"

static const struct pseudowire_labels no_labels = { .local = LABEL_NONE, .remote = LABEL_NONE };

static const struct kernel_link *link_of(const struct lsr *lsr,
					 const struct config_pseudowire *config)
{
	const struct kernel_link *link = kernel_link_named(lsr->kernel, config->interface);

	return link && link->ethernet ? link : NULL;
}

static void detach(struct lsr *lsr, struct lsr_pseudowire *wire)
{
	if (wire->circuit.ifindex)
		forward_set_circuit(lsr->forward, &wire->circuit, NULL);
	wire->circuit.ifindex = 0;
}

static void detach_if_moved(struct lsr *lsr, struct lsr_pseudowire *wire)
{
	const struct kernel_link *link = link_of(lsr, wire->config);

	if (!link || link->ifindex != wire->circuit.ifindex ||
	    wire->config->vlan != wire->circuit.vlan)
		detach(lsr, wire);
}

static enum pseudowire_fault find_fault(const struct lsr_pseudowire *wire,
					const struct kernel_link *link)
{
	if (!link)
		return PSEUDOWIRE_NO_INTERFACE;
	if (!wire->circuit.ifindex)
		return PSEUDOWIRE_NOT_ATTACHED;
	if (!link->up)
		return PSEUDOWIRE_INTERFACE_DOWN;
	return nexthop_takes_labels(wire->nexthop) ? PSEUDOWIRE_READY : PSEUDOWIRE_NO_LSP;
}

/* While it is down its entries stay, with no path, and so do their counters. */
static void program_labels(struct lsr *lsr, struct lsr_pseudowire *wire)
{
	struct forward_entry entry;

	wire->circuit.control_word = wire->labels.control_word;
	stack_for_pseudowire(lsr, wire, false, &entry);
	if (wire->circuit.ifindex && !forward_set_circuit(lsr->forward, &wire->circuit, &entry))
		wire->circuit.ifindex = 0;
	entry.path_count = entry.backup_count = 0;
	if (wire->circuit.ifindex && wire->labels.remote != LABEL_NONE)
		entry.action = FORWARD_CIRCUIT;
	if (wire->labels.local != LABEL_NONE)
		forward_set_label(lsr->forward, wire->labels.local, &entry);
}

static void program(struct lsr *lsr, struct lsr_pseudowire *wire)
{
	const struct kernel_link *link = link_of(lsr, wire->config);
	struct lsr_pseudowire old = *wire;

	wire->circuit.ifindex = link ? link->ifindex : 0;
	wire->circuit.vlan = wire->config->vlan;
	program_labels(lsr, wire);
	wire->fault = find_fault(wire, link);
	wire->mtu = wire->config->mtu || !link ? wire->config->mtu : MIN(link->mtu, UINT16_MAX);
	lsr->pseudowires_changed |= wire->fault != old.fault || wire->mtu != old.mtu;
}

static void remove_label(struct lsr *lsr, const struct lsr_pseudowire *wire)
{
	if (wire->labels.local != LABEL_NONE)
		forward_set_label(lsr->forward, wire->labels.local, NULL);
}

void lsr_set_pseudowire(struct lsr *lsr, struct lsr_pseudowire *wire,
			struct pseudowire_labels labels)
{
	const struct pseudowire_labels *old = &wire->labels;

	if (old->local == labels.local && old->remote == labels.remote &&
	    old->control_word == labels.control_word && old->capabilities == labels.capabilities)
		return;
	if (old->local != labels.local)
		remove_label(lsr, wire);
	wire->labels = labels;
	program_labels(lsr, wire);
}

/* Circuits are all given up before any is taken, since two pseudowires may trade theirs. */
void lsr_pseudowires_reprogram(struct lsr *lsr, bool only_stale)
{
	struct lsr_pseudowire *wire;

	TREE_FOREACH(wire, &lsr->pseudowires)
		if (!only_stale || wire->nexthop->stale)
			detach_if_moved(lsr, wire);
	TREE_FOREACH(wire, &lsr->pseudowires)
		if (!only_stale || wire->nexthop->stale)
			program(lsr, wire);
}

static void add_pseudowire(struct lsr *lsr, const struct config_pseudowire *config)
{
	struct addr peer = addr_from_u32(config->peer);
	struct lsr_pseudowire wire = { .config = config,
				       .nexthop = lsr_nexthop_hold(lsr, &peer, 0),
				       .labels = no_labels };

	memcpy(wire.name, config->name, sizeof(wire.name));
	tree_insert(&lsr->pseudowires, xmemdup(&wire, sizeof(wire)));
}

static void remove_pseudowire(struct lsr *lsr, struct lsr_pseudowire *wire)
{
	remove_label(lsr, wire);
	detach(lsr, wire);
	lsr_nexthop_drop(lsr, wire->nexthop);
	free(tree_remove(&lsr->pseudowires, wire));
}

void lsr_pseudowires_configure(struct lsr *lsr)
{
	const struct config_pseudowire *config;
	struct lsr_pseudowire *wire;

	TREE_FOREACH(wire, &lsr->pseudowires) {
		config = tree_find(&lsr->config->pseudowires, wire->name);
		if (config && config->peer == wire->config->peer && config->id == wire->config->id)
			wire->config = config;
		else
			remove_pseudowire(lsr, wire);
	}
	TREE_FOREACH(config, &lsr->config->pseudowires)
		if (!tree_find(&lsr->pseudowires, config->name))
			add_pseudowire(lsr, config);
}

void lsr_pseudowires_destroy(struct lsr *lsr)
{
	struct lsr_pseudowire *wire;

	TREE_FOREACH(wire, &lsr->pseudowires)
		remove_pseudowire(lsr, wire);
	tree_clear(&lsr->pseudowires, NULL);
}
