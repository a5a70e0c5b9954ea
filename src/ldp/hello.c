#include "ldp/hello.h"

#include "base/log.h"
#include "base/net.h"
#include "ldp/auth.h"
#include "ldp/limits.h"
#include "ldp/peer.h"
#include "ldp/session.h"

static const struct ldp_drop_reason reasons[HELLO_DROP_COUNT] = {
	[HELLO_MALFORMED] = { "malformed", "it is not a well-formed Hello" },
	[HELLO_NOT_ENABLED] = { "not-enabled", "LDP does not run in that family on the interface" },
	[HELLO_BAD_ADDRESS] = { "bad-address", "its source or destination does not suit its kind" },
	[HELLO_BAD_HOP_LIMIT] = { "bad-hop-limit", "an IPv6 link Hello must have hop limit 255" },
	[HELLO_OWN_LSR_ID] = { "own-lsr-id", "it carries this router's own LSR ID" },
	[HELLO_LABEL_SPACE] = { "label-space", "it is not for the platform-wide label space" },
	[HELLO_NOT_TARGETED] = { "not-targeted",
				 "its sender is not in targeted or accept-targeted" },
	[HELLO_BAD_TRANSPORT] = { "bad-transport-address", "its transport address cannot be used" },
	[HELLO_TRANSPORT_CONFLICT] = { "transport-conflict",
				       "its transport address contradicts another adjacency" },
	[HELLO_PREFERENCE_MISMATCH] = { "preference-mismatch",
					"its sender prefers the other family for the session" },
	[HELLO_DUAL_STACK_CONFLICT] = { "dual-stack-conflict",
					"only some of its sender's Hellos say dual-stack" },
	[HELLO_TOO_MANY] = { "too-many", "the limit on adjacencies is reached" },
	[HELLO_UNAUTHENTICATED] = { "unauthenticated",
				    "it is not signed, and a key-chain applies" },
	[HELLO_UNKNOWN_KEY] = { "unknown-key", "no key with its ID is accepted there now" },
	[HELLO_BAD_DIGEST] = { "bad-digest", "the key or the algorithm differs, or it is forged" },
	[HELLO_REPLAYED] = { "replayed", "its sequence number is not above its sender's last" },
	[HELLO_NO_PASSWORD] = { "no-password", "require-password is set, and its sender has none" },
};

struct arrival {
	const struct datagram *datagram;
	struct ldp_id sender;
	struct ldp_hello hello;
	struct ldp_endpoint *endpoint;
};

const struct ldp_drop_reason *ldp_hello_drop_reason(enum ldp_hello_drop drop)
{
	return &reasons[drop];
}

static enum ldp_hello_drop decode(const struct ldp *ldp, struct arrival *arrival)
{
	const struct addr *source = &arrival->datagram->source;
	struct reader bytes = arrival->datagram->bytes;
	struct ldp_message message;
	struct ldp_pdu pdu;

	if (ldp_pdu_read(&bytes, &pdu) || !ldp_message_read(&pdu.messages, &message) ||
	    message.type != LDP_HELLO || !pdu.sender.lsr_id ||
	    ldp_hello_read(message.tlvs, source->family, &arrival->hello))
		return HELLO_MALFORMED;
	arrival->sender = pdu.sender;
	if (!arrival->hello.transport.family)
		arrival->hello.transport = *source;
	if (pdu.sender.lsr_id == ldp->config->router_id)
		return HELLO_OWN_LSR_ID;
	return pdu.sender.label_space ? HELLO_LABEL_SPACE : HELLO_ACCEPTED;
}

/* RFC 5036 section 2.4.1, RFC 7552 section 5.1. */
static enum ldp_hello_drop find_link(const struct ldp *ldp, struct arrival *arrival)
{
	const struct datagram *datagram = arrival->datagram;
	struct addr group = ldp_all_routers(datagram->source.family);

	if (!addr_equal(&datagram->destination, &group))
		return HELLO_BAD_ADDRESS;
	if (group.family == AF_INET6 && datagram->ttl != NET_MAX_TTL)
		return HELLO_BAD_HOP_LIMIT;
	arrival->endpoint = ldp_endpoint_find(ldp, datagram->ifindex, &group);
	return arrival->endpoint ? HELLO_ACCEPTED : HELLO_NOT_ENABLED;
}

/* RFC 5036 section 2.4.2, RFC 7552 section 5.2. */
static enum ldp_hello_drop find_target(struct ldp *ldp, struct arrival *arrival)
{
	const struct addr *source = &arrival->datagram->source;

	if (!addr_is_unicast(&arrival->datagram->destination) ||
	    (source->family == AF_INET6 && addr_is_link_local(source)))
		return HELLO_BAD_ADDRESS;
	arrival->endpoint = ldp_endpoint_find(ldp, 0, source);
	if (!arrival->endpoint && arrival->hello.request_targeted)
		arrival->endpoint = ldp_endpoint_accept(ldp, source);
	if (!arrival->endpoint ||
	    !(arrival->endpoint->configured || arrival->hello.request_targeted))
		return HELLO_NOT_TARGETED;
	return HELLO_ACCEPTED;
}

static enum ldp_hello_drop check_transport(const struct ldp *ldp, const struct arrival *arrival)
{
	const struct addr *transport = &arrival->hello.transport;
	const struct ldp_peer *owner = ldp_peer_at(ldp, transport);

	if (!addr_is_unicast(transport) ||
	    addr_equal(transport, ldp_transport(ldp, transport->family)) ||
	    (transport->family == AF_INET6 && addr_is_link_local(transport)))
		return HELLO_BAD_TRANSPORT;
	return owner && owner->lsr_id != arrival->sender.lsr_id ? HELLO_TRANSPORT_CONFLICT
								: HELLO_ACCEPTED;
}

/* RFC 7552 section 6.1.1. A single-stack router ignores the TLV. */
static enum ldp_hello_drop check_preference(const struct ldp *ldp, struct arrival *arrival)
{
	struct ldp_peer *peer = ldp_peer_find(ldp, arrival->sender.lsr_id);
	bool prefer_ipv4 = ldp->config->ldp.preferred_family == AF_INET;

	arrival->hello.dual_stack &= ldp->families == BOTH_FAMILIES;
	if (!arrival->hello.dual_stack ||
	    arrival->hello.preference == (prefer_ipv4 ? LDP_PREFER_IPV4 : LDP_PREFER_IPV6))
		return HELLO_ACCEPTED;
	if (peer && peer->session)
		ldp_session_close(peer->session, LDP_TRANSPORT_MISMATCH,
				  "the peer prefers the other family");
	return HELLO_PREFERENCE_MISMATCH;
}

/* All of a peer's Hellos must tell one story (RFC 5036 section 2.5.2, RFC 7552 section 6.1.1). */
static enum ldp_hello_drop compare(const struct ldp_hello *a, const struct ldp_hello *b)
{
	if (a->dual_stack != b->dual_stack)
		return HELLO_DUAL_STACK_CONFLICT;
	if (a->transport.family == b->transport.family && !addr_equal(&a->transport, &b->transport))
		return HELLO_TRANSPORT_CONFLICT;
	return HELLO_ACCEPTED;
}

/*
 * A new adjacency must agree with the peer's others. When an old one changes its story, the peer
 * was reconfigured, and it is the others that are out of date.
 */
static enum ldp_hello_drop check_adjacencies(struct ldp *ldp, const struct arrival *arrival)
{
	const struct ldp_peer *peer = ldp_peer_find(ldp, arrival->sender.lsr_id);
	struct ldp_adjacency *known = peer ? ldp_adjacency_find(peer, arrival->endpoint) : NULL;
	struct ldp_adjacency *other, *next;

	for (other = peer ? LIST_FIRST(&peer->adjacencies) : NULL; other; other = next) {
		enum ldp_hello_drop conflict = compare(&other->hello, &arrival->hello);

		next = LIST_NEXT(other, of_peer);
		if (conflict == HELLO_ACCEPTED || other == known)
			continue;
		if (!known)
			return conflict;
		ldp_adjacency_remove(ldp, other, LDP_SHUTDOWN);
	}
	if (known || ldp_limit_allows(ldp, LIMIT_ADJACENCIES, ldp->adjacency_count + 1,
				      &arrival->datagram->source))
		return HELLO_ACCEPTED;
	return HELLO_TOO_MANY;
}

static enum ldp_hello_drop judge(struct ldp *ldp, struct arrival *arrival)
{
	enum ldp_hello_drop drop = decode(ldp, arrival);

	if (drop == HELLO_ACCEPTED)
		drop = arrival->hello.targeted ? find_target(ldp, arrival)
					       : find_link(ldp, arrival);
	if (drop == HELLO_ACCEPTED)
		drop = ldp_auth_check(ldp, arrival->endpoint, arrival->datagram,
				      arrival->sender.lsr_id, &arrival->hello);
	if (drop == HELLO_ACCEPTED)
		drop = check_transport(ldp, arrival);
	if (drop == HELLO_ACCEPTED)
		drop = check_preference(ldp, arrival);
	return drop == HELLO_ACCEPTED ? check_adjacencies(ldp, arrival) : drop;
}

void ldp_datagram_input(struct ldp *ldp, const struct datagram *datagram, msec_t now)
{
	struct arrival arrival = { .datagram = datagram };
	enum ldp_hello_drop drop;

	ldp->now = now;
	drop = judge(ldp, &arrival);
	if (drop == HELLO_ACCEPTED) {
		ldp_adjacency_heard(ldp, arrival.endpoint, arrival.sender.lsr_id, datagram->ifindex,
				    &datagram->source, &arrival.hello);
		return;
	}
	if (ldp_refusal_count(&ldp->hello_drops[drop], &datagram->source, now) &&
	    drop != HELLO_TOO_MANY)
		log_warning(
			"ldp: dropped a Hello from %s: %s; \"show ldp discovery\" counts the rest",
			ADDR_TEXT(&datagram->source), reasons[drop].description);
}
