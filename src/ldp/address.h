/*
 * Address messages (RFC 5036 section 2.7): this router's addresses go out, and the peers' tell
 * which session a next hop belongs to. The speaker owns both tables.
 */
#pragma once

#include "ldp/session.h"

/* An item of ldp->peer_addresses. Two peers may hold one address, a link-local one above all. */
struct ldp_peer_address {
	struct ldp_peer_address_key {
		struct addr addr;
		uint8_t slot[2];
	} key;
	bool stale;
	uint16_t slot;
};

void ldp_addresses_init(struct ldp *ldp);
void ldp_addresses_destroy(struct ldp *ldp);

/* Tells the peers of addresses that came and went, and keeps the FECs that they stand for. */
void ldp_addresses_follow_links(struct ldp *ldp);
void ldp_addresses_announce(struct ldp_session *session);

enum ldp_status ldp_addresses_receive(struct ldp_session *session,
				      const struct ldp_message *message);
/* Marks them stale. */
void ldp_addresses_retain(struct ldp_session *session);
void ldp_addresses_forget(struct ldp_session *session, bool only_stale);
/* The operational or retained session of the router at a next hop, or NULL. */
struct ldp_session *ldp_session_at(const struct ldp *ldp, const struct nexthop *hop);
bool ldp_peer_has_address(const struct ldp_session *session, const struct addr *addr);
bool ldp_owns_address(const struct ldp *ldp, const struct addr *addr);
