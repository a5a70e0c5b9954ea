#include "ldp/limits.h"

#include "base/log.h"
#include "ldp/output.h"
#include "ldp/peer.h"

#define LOG_GAP SECONDS(60)

static const struct {
	const char *name;
	const char *refusal;
	size_t offset;
} limits[LIMIT_COUNT] = {
	[LIMIT_ADJACENCIES] = { "adjacencies", "dropped a Hello",
				offsetof(struct config_ldp_limits, adjacencies) },
	[LIMIT_PENDING_CONNECTIONS] = { "pending-connections", "closed a connection",
					offsetof(struct config_ldp_limits, pending_connections) },
	[LIMIT_MAPPINGS] = { "mappings-per-peer", "released a label",
			     offsetof(struct config_ldp_limits, mappings) },
	[LIMIT_TLV_BYTES] = { "tlv-bytes-per-peer", "released a label",
			      offsetof(struct config_ldp_limits, tlv_bytes) },
	[LIMIT_ADDRESSES] = { "addresses-per-peer", "ignored an address",
			      offsetof(struct config_ldp_limits, addresses) },
};

const char *ldp_limit_name(enum ldp_limit limit)
{
	return limits[limit].name;
}

uint32_t ldp_limit_value(const struct ldp *ldp, enum ldp_limit limit)
{
	return *(const uint32_t *)((const char *)&ldp->config->ldp.limits + limits[limit].offset);
}

bool ldp_limit_allows(struct ldp *ldp, enum ldp_limit limit, size_t count,
		      const struct addr *sender)
{
	struct ldp_refusals *refusals = &ldp->refusals[limit];

	if (count <= ldp_limit_value(ldp, limit))
		return true;
	if (ldp_refusal_count(refusals, sender, ldp->now))
		log_warning("ldp: %s from %s: ldp/limits/%s is %u; \"show ldp status\" counts the "
			    "rest",
			    limits[limit].refusal, ADDR_TEXT(sender), limits[limit].name,
			    ldp_limit_value(ldp, limit));
	return false;
}

bool ldp_refusal_count(struct ldp_refusals *refusals, const struct addr *sender, msec_t now)
{
	refusals->count++;
	refusals->last_source = *sender;
	if (now < refusals->quiet_until)
		return false;
	refusals->quiet_until = now + LOG_GAP;
	return true;
}

static size_t mappings_held(const struct ldp_session *session)
{
	return session->holdings.received + session->holdings.pseudowires;
}

bool ldp_limit_allows_mapping(struct ldp_session *session)
{
	return ldp_limit_allows(session->ldp, LIMIT_MAPPINGS, mappings_held(session) + 1,
				&session->ends.remote);
}

/* RFC 5918 section 4. */
void ldp_limits_recover(struct ldp_session *session)
{
	const struct config_ldp_limits *bounds = &session->ldp->config->ldp.limits;

	if (!session->refused_mappings || !(session->features & LDP_FEATURE_TYPED_WILDCARD) ||
	    mappings_held(session) + session->refused_mappings > bounds->mappings ||
	    (session->refused_bytes &&
	     session->holdings.tlv_bytes + session->refused_bytes > bounds->tlv_bytes))
		return;
	session->refused_mappings = session->refused_bytes = 0;
	if (session->peer->transport.families & FAMILY_BIT(AF_INET))
		ldp_send_request_for_all(session, AF_INET);
	if (session->peer->transport.families & FAMILY_BIT(AF_INET6))
		ldp_send_request_for_all(session, AF_INET6);
}
