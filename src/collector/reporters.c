#include "collector/reporters.h"

#include <stdio.h>

void reporters_init(struct reporters *reporters)
{
	tree_init(&reporters->by_id, sizeof(uint32_t));
	tree_init(&reporters->ports, sizeof(struct port_key));
}

void reporters_clear(struct reporters *reporters)
{
	tree_clear(&reporters->by_id, free);
	tree_clear(&reporters->ports, free);
}

struct reporter *reporters_hear(struct reporters *reporters, uint32_t id, msec_t now)
{
	struct reporter *reporter = tree_find(&reporters->by_id, &id);

	if (!reporter) {
		if (!id || reporters->by_id.count >= MAX_REPORTERS)
			return NULL;
		reporter = xcalloc(1, sizeof(*reporter));
		reporter->id = id;
		reporter->state = reporter->refusal = REPORTER_SILENT;
		tree_insert(&reporters->by_id, reporter);
	}
	reporter->heard_at = now;
	return reporter;
}

static void keep_port(struct reporters *reporters, const struct reporter_port *port)
{
	struct reporter_port *old = tree_find(&reporters->ports, &port->key);

	if (old)
		*old = *port;
	else if (reporters->ports.count < MAX_PORTS)
		tree_insert(&reporters->ports, xmemdup(port, sizeof(*port)));
}

void reporters_hear_port(struct reporters *reporters, uint32_t id,
			 const struct ipfix_interface *interface, msec_t now)
{
	struct reporter_port port = { { .router = id, .ifindex = interface->ifindex },
				      { .router = id },
				      now };

	memcpy(port.end.interface, interface->name, IF_NAMESIZE);
	keep_port(reporters, &port);
	port.key.address = interface->address.addr;
	keep_port(reporters, &port);
}

void reporters_forget(struct reporters *reporters, msec_t ports_before, msec_t routers_before)
{
	struct reporter_port *port;
	struct reporter *reporter;

	TREE_FOREACH(port, &reporters->ports)
		if (port->heard_at < ports_before)
			free(tree_remove(&reporters->ports, port));
	TREE_FOREACH(reporter, &reporters->by_id)
		if (reporter->heard_at < routers_before)
			free(tree_remove(&reporters->by_id, reporter));
}

bool reporter_is_complete(const struct reporters *reporters, uint32_t id)
{
	const struct reporter *reporter = tree_find(&reporters->by_id, &id);

	return reporter && reporter->state == REPORTER_COMPLETE;
}

bool reporter_is_absent(const struct reporters *reporters, uint32_t id)
{
	const struct reporter *reporter = tree_find(&reporters->by_id, &id);

	return reporter && reporter->is_absent;
}

const char *reporter_name(const struct reporters *reporters, uint32_t id, struct addr_text *out)
{
	const struct reporter *reporter = tree_find(&reporters->by_id, &id);

	return reporter && *reporter->name ? reporter->name : router_id_format(id, out);
}

struct end reporters_end(const struct reporters *reporters, uint32_t id, uint32_t ifindex)
{
	const struct reporter_port *port = tree_find(
		&reporters->ports, &(struct port_key){ .router = id, .ifindex = ifindex });
	struct end end = { .router = id };

	if (port)
		return port->end;
	snprintf(end.interface, sizeof(end.interface), "#%u", ifindex);
	return end;
}

const struct reporter_port *reporters_next_port(const struct reporters *reporters,
						const struct addr *address,
						const struct reporter_port *previous)
{
	const struct reporter_port *port =
		previous ? tree_after(&reporters->ports, previous)
			 : tree_at_or_after(&reporters->ports,
					    &(struct port_key){ .address = *address });

	return port && address->family && addr_equal(&port->key.address, address) ? port : NULL;
}
