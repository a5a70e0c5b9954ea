#include "ldp/address.h"

#include "ldp/fec.h"
#include "ldp/limits.h"
#include "ldp/output.h"
#include "ldp/peer.h"

struct own_address {
	struct addr addr;
	bool is_fec;
};

void ldp_addresses_init(struct ldp *ldp)
{
	tree_init(&ldp->own_addresses, sizeof(struct addr));
	tree_init(&ldp->peer_addresses, sizeof(struct ldp_peer_address_key));
}

void ldp_addresses_destroy(struct ldp *ldp)
{
	tree_clear(&ldp->own_addresses, free);
	tree_clear(&ldp->peer_addresses, free);
}

/* Other routers have host routes to these, where our own main table may have none. */
static bool names_this_router(const struct ldp *ldp, const struct kernel_link *link,
			      const struct prefix *address)
{
	struct addr router_id = addr_from_u32(ldp->config->router_id);

	return link->loopback || prefix_is_host(address) || addr_equal(&address->addr, &router_id);
}

static void collect_link(const struct ldp *ldp, const struct kernel_link *link,
			 struct tree *addresses)
{
	VEC_FOREACH(address, &link->addresses) {
		struct own_address *own = tree_find(addresses, &address->addr);

		if (!addr_is_unicast(&address->addr))
			continue;
		if (!own) {
			own = xmemdup(&(struct own_address){ .addr = address->addr }, sizeof(*own));
			tree_insert(addresses, own);
		}
		own->is_fec |= names_this_router(ldp, link, address);
	}
}

/* Sends every peer the addresses that are in `these` and not in `those`. */
static void send_difference(struct ldp *ldp, enum ldp_message_type type, const struct tree *these,
			    const struct tree *those)
{
	VEC(struct addr) difference = { 0 };
	const struct own_address *own;

	TREE_FOREACH(own, these)
		if (!tree_find(those, own))
			VEC_PUSH(&difference, own->addr);
	VEC_FOREACH(session, &ldp->slots) {
		if (ldp_session_is_up(*session))
			ldp_send_addresses(*session, type, difference.items, difference.count);
	}
	VEC_FREE(&difference);
}

/* Sets or clears the FEC of each address that has one in `these` and none in `those`. */
static void update_fecs(struct ldp *ldp, bool local, const struct tree *these,
			const struct tree *those)
{
	const struct own_address *own;

	TREE_FOREACH(own, these) {
		const struct own_address *other = tree_find(those, own);

		if (own->is_fec && !(other && other->is_fec))
			ldp_fec_set_local(ldp, &own->addr, local);
	}
}

void ldp_addresses_follow_links(struct ldp *ldp)
{
	struct tree old = ldp->own_addresses, *new = &ldp->own_addresses;
	const struct kernel_link *link;

	tree_init(new, sizeof(struct addr));
	TREE_FOREACH(link, kernel_links(ldp->kernel))
		if (link->up && !link->in_vrf)
			collect_link(ldp, link, new);
	send_difference(ldp, LDP_ADDRESS, new, &old);
	send_difference(ldp, LDP_ADDRESS_WITHDRAW, &old, new);
	update_fecs(ldp, true, new, &old);
	update_fecs(ldp, false, &old, new);
	tree_clear(&old, free);
}

void ldp_addresses_announce(struct ldp_session *session)
{
	VEC(struct addr) all = { 0 };
	const struct own_address *own;

	TREE_FOREACH(own, &session->ldp->own_addresses)
		VEC_PUSH(&all, own->addr);
	ldp_send_addresses(session, LDP_ADDRESS, all.items, all.count);
	VEC_FREE(&all);
}

static void add_address(struct ldp_session *session, const struct ldp_peer_address *address)
{
	struct ldp *ldp = session->ldp;
	struct ldp_peer_address *known = tree_find(&ldp->peer_addresses, address);

	if (known) {
		known->stale = false;
	} else if (addr_is_unicast(&address->key.addr) &&
		   ldp_limit_allows(ldp, LIMIT_ADDRESSES, session->holdings.addresses + 1,
				    &session->ends.remote)) {
		tree_insert(&ldp->peer_addresses, xmemdup(address, sizeof(*address)));
		session->holdings.addresses++;
		ldp->all_fecs_dirty = true;
	}
}

static void remove_address(struct ldp_session *session, const struct ldp_peer_address *address)
{
	struct ldp_peer_address *removed = tree_remove(&session->ldp->peer_addresses, address);

	if (!removed)
		return;
	free(removed);
	session->holdings.addresses--;
	session->ldp->all_fecs_dirty = true;
}

enum ldp_status ldp_addresses_receive(struct ldp_session *session,
				      const struct ldp_message *message)
{
	struct ldp_peer_address address = { .slot = session->slot };
	struct ldp_address_list list;
	enum ldp_status status = ldp_address_list_read(message->tlvs, &list);

	if (status)
		return status;
	if (!(session->peer->transport.families & FAMILY_BIT(list.family)))
		return LDP_UNSUPPORTED_FAMILY;
	memcpy(address.key.slot, &session->slot, sizeof(address.key.slot));
	while (ldp_address_next(&list, &address.key.addr))
		(message->type == LDP_ADDRESS ? add_address : remove_address)(session, &address);
	return LDP_SUCCESS;
}

void ldp_addresses_retain(struct ldp_session *session)
{
	struct ldp_peer_address *address;

	TREE_FOREACH(address, &session->ldp->peer_addresses)
		address->stale |= address->slot == session->slot;
}

void ldp_addresses_forget(struct ldp_session *session, bool only_stale)
{
	struct ldp_peer_address *address;

	TREE_FOREACH(address, &session->ldp->peer_addresses)
		if (address->slot == session->slot && (address->stale || !only_stale))
			remove_address(session, address);
}

/* RFC 7552 section 8: a link-local address means something only on its link. */
struct ldp_session *ldp_session_at(const struct ldp *ldp, const struct nexthop *hop)
{
	struct ldp_peer_address_key key = { .addr = hop->gateway };
	const struct ldp_peer_address *address = tree_at_or_after(&ldp->peer_addresses, &key);
	struct ldp_session *elsewhere = NULL;

	for (; address && addr_equal(&address->key.addr, &hop->gateway);
	     address = tree_after(&ldp->peer_addresses, address)) {
		struct ldp_session *session = ldp->slots.items[address->slot];

		if (ldp_peer_is_on_link(session->peer, hop->ifindex))
			return session;
		elsewhere = session;
	}
	return addr_is_link_local(&hop->gateway) ? NULL : elsewhere;
}

bool ldp_peer_has_address(const struct ldp_session *session, const struct addr *addr)
{
	struct ldp_peer_address_key key = { .addr = *addr };

	memcpy(key.slot, &session->slot, sizeof(key.slot));
	return tree_find(&session->ldp->peer_addresses, &key);
}

bool ldp_owns_address(const struct ldp *ldp, const struct addr *addr)
{
	return tree_find(&ldp->own_addresses, addr);
}
