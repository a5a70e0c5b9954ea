/* LDP's sessions and label bindings. */
#include "control/command.h"
#include "ldp/binding.h"
#include "ldp/domain.h"
#include "ldp/limits.h"
#include "ldp/peer.h"

static const struct column neighbor_columns[] = {
	{ "lsr-id", "LSR ID", COLUMN_TEXT, .key = true },
	{ "state", "State", .type = COLUMN_TEXT },
	{ "up", NULL, COLUMN_BOOLEAN, .metric = "ldp_session_up",
	  .help = "Whether the session is operational." },
	{ "transport-address", "Transport", .type = COLUMN_TEXT },
	{ "local-address", NULL, .type = COLUMN_TEXT },
	{ "role", "Role", .type = COLUMN_TEXT },
	{ "uptime", "Uptime", .type = COLUMN_SECONDS },
	{ "slc", "SLC", .type = COLUMN_BOOLEAN },
	{ "md5", "MD5", .type = COLUMN_BOOLEAN },
	{ "gtsm", "GTSM", .type = COLUMN_BOOLEAN },
	{ "sessions-established", NULL, COLUMN_NUMBER, .metric = "ldp_sessions_established_total",
	  .help = "Sessions that became operational since the peer was discovered." },
	{ "holdtime", NULL, .type = COLUMN_NUMBER },
	{ "max-pdu-length", NULL, .type = COLUMN_NUMBER },
	{ "capability", NULL, COLUMN_TEXT, .list = true },
	{ "end-of-lib", NULL, .type = COLUMN_BOOLEAN },
	{ "mappings-received", "Labels in", COLUMN_NUMBER, .metric = "ldp_mappings_received",
	  .help = "Label mappings held from the peer." },
	{ "mappings-sent", "Labels out", COLUMN_NUMBER, .metric = "ldp_mappings_sent",
	  .help = "Label mappings that the peer holds from us." },
	{ "messages-received", NULL, COLUMN_COUNTER, .metric = "ldp_messages_received_total",
	  .help = "Messages received on the session." },
	{ "messages-sent", NULL, COLUMN_COUNTER, .metric = "ldp_messages_sent_total",
	  .help = "Messages sent on the session." },
	{ "reconnect-time", NULL, .type = COLUMN_SECONDS },
	{ "restart", "Restart", .type = COLUMN_TEXT, .rare = true },
	{ "restart-remaining", "Time left", .type = COLUMN_SECONDS, .rare = true },
	{ "mappings-stale", NULL, COLUMN_NUMBER, .metric = "ldp_mappings_stale",
	  .help = "Label mappings kept from before the peer's restart, and not repeated yet." },
	{ "last-advisory", NULL, .type = COLUMN_TEXT },
	{ "reason", "Why down", .type = COLUMN_TEXT },
	{ 0 },
};

static const struct column binding_columns[] = {
	{ "fec", "FEC", COLUMN_TEXT, .key = true },
	{ "local-label", "Local", .type = COLUMN_LABEL },
	{ "slc", "SLC", .type = COLUMN_BOOLEAN },
	{ "longest-match", NULL, .type = COLUMN_BOOLEAN },
	{ "conflict", "Conflict", .type = COLUMN_TEXT, .rare = true },
	{ 0 },
};

static const struct column peer_columns[] = {
	{ "lsr-id", "Peer", COLUMN_TEXT, .key = true },
	{ "received-label", "Remote", .type = COLUMN_LABEL },
	{ "received-slc", "SLC", .type = COLUMN_BOOLEAN },
	{ "in-use", "In use", .type = COLUMN_BOOLEAN },
	{ "stale", "Stale", .type = COLUMN_BOOLEAN, .rare = true },
	{ "sent-label", NULL, .type = COLUMN_LABEL },
	{ "sent-slc", NULL, .type = COLUMN_BOOLEAN },
	{ 0 },
};

static const struct column status_columns[] = {
	{ "fecs", "FECs", COLUMN_NUMBER, .metric = "ldp_fecs",
	  .help = "FECs that have a route or a binding." },
	{ "fecs-without-label", "Without a label", COLUMN_NUMBER,
	  .metric = "ldp_fecs_without_label", .help = "FECs that wait for a free local label." },
	{ "restarting", "Restarting", COLUMN_BOOLEAN, .metric = "ldp_restarting",
	  .help = "Whether LDP is still learning its labels again after a restart." },
	{ "fecs-deferred", "Deferred", .type = COLUMN_NUMBER, .rare = true },
	{ 0 },
};

static const struct column limit_columns[] = {
	{ "name", "Limit", COLUMN_TEXT, .key = true },
	{ "maximum", "Maximum", .type = COLUMN_NUMBER },
	{ "refused", "Refused", COLUMN_COUNTER, .metric = "ldp_limit_refusals_total",
	  .help = "What was refused because the limit was reached." },
	{ "last-source", "Last from", .type = COLUMN_TEXT },
	{ 0 },
};

static bool has_slc(capability_set capabilities)
{
	return capabilities & CAPABILITY_BIT(CAPABILITY_SOURCE_LABEL);
}

static void set_session(struct row *row, const struct ldp_session *session, msec_t now)
{
	row_duration(row, "uptime", now - session->established);
	row_number(row, "holdtime", session->holdtime);
	row_number(row, "max-pdu-length", session->max_pdu_length);
	for (unsigned feature = 1; feature < LDP_ALL_FEATURES; feature <<= 1)
		if (session->features & feature)
			row_text(row, "capability", ldp_feature_name(feature));
	row_boolean(row, "end-of-lib", ldp_bindings_are_complete(session));
	row_number(row, "messages-received", session->messages_received);
	row_number(row, "messages-sent", session->messages_sent);
	if (session->last_advisory)
		row_text(row, "last-advisory",
			 ldp_advisory_name(session->ldp, session->last_advisory));
}

static void set_holdings(struct row *row, const struct ldp_session *session, msec_t now)
{
	row_number(row, "mappings-received", session->holdings.received);
	row_number(row, "mappings-sent", session->holdings.sent);
	row_number(row, "mappings-stale", session->holdings.stale);
	if (session->restart.present)
		row_duration(row, "reconnect-time", session->restart.reconnect);
	if (!session->stale_until)
		return;
	row_text(row, "restart", ldp_session_is_up(session) ? "recovering" : "reconnecting");
	row_duration(row, "restart-remaining", MAX(session->stale_until - now, 0));
}

/* The passive side never tries to connect, so only the routing table can tell it of this. */
static void set_reason(struct row *row, const struct kernel *kernel, const struct ldp_peer *peer)
{
	struct prefix remote = prefix_of_host(&peer->transport.remote);
	const struct kernel_route *route = tree_longest_match(kernel_routes(kernel), &remote);

	if (remote.addr.family && !(route && route->nexthops->count))
		row_format(row, "reason", "no route to transport address %s",
			   ADDR_TEXT(&remote.addr));
	else
		row_text(row, "reason", peer->problem);
}

static void add_neighbor(struct page *page, const struct ldp_peer *peer)
{
	const struct ldp_session *session = peer->session;
	struct row *row = page_add_row(page);

	row_router_id(row, "lsr-id", peer->lsr_id);
	row_text(row, "state",
		 ldp_session_state_name(session ? session->state : LDP_STATE_UNCLAIMED));
	row_boolean(row, "up", ldp_session_is_up(session));
	row_addr(row, "transport-address", &peer->transport.remote);
	row_addr(row, "local-address", &peer->transport.local);
	if (peer->transport.remote.family)
		row_text(row, "role", ldp_peer_is_active(peer) ? "active" : "passive");
	row_boolean(row, "slc", has_slc(peer->allowed));
	row_boolean(row, "md5", peer->password != NULL);
	row_boolean(row, "gtsm", peer->gtsm);
	row_number(row, "sessions-established", peer->sessions_established);
	if (ldp_peer_bindings(peer))
		set_holdings(row, ldp_peer_bindings(peer), page->now);
	if (ldp_session_is_up(session))
		set_session(row, session, page->now);
	else
		set_reason(row, page->router->kernel, peer);
}

static void fill_neighbors(struct page *page)
{
	uint32_t key = htonl(page->filter.number);
	const struct ldp_peer *peer;

	PAGE_FOREACH(peer, page, &page->router->ldp->peers, &key)
		add_neighbor(page, peer);
}

static bool carries_slc(const struct ldp_attributes *attributes, capability_set allowed)
{
	return has_slc(ldp_attributes_parts(attributes, allowed).capabilities);
}

static bool forwards_to(const struct lsp *lsp, uint32_t lsr_id)
{
	for (int i = 0; lsp && i < lsp->hop_count; i++)
		if (lsp->hops[i].lsr_id == lsr_id && lsp->hops[i].label != LABEL_NONE)
			return true;
	return false;
}

static void add_peer(struct row *parent, const struct ldp_fec *fec, const struct lsp *lsp,
		     const struct ldp_session *session)
{
	const struct ldp_binding *binding = ldp_binding_find(fec, session);
	struct row *row;

	if (!binding ||
	    (binding->received_label == LABEL_NONE && binding->sent_label == LABEL_NONE))
		return;
	row = row_add_nested(parent);
	row_router_id(row, "lsr-id", session->peer->lsr_id);
	row_boolean(row, "in-use", forwards_to(lsp, session->peer->lsr_id));
	row_label(row, "received-label", binding->received_label);
	if (binding->received_label != LABEL_NONE)
		row_boolean(row, "received-slc", carries_slc(binding->received, session->allowed));
	if (binding->received_stale)
		row_boolean(row, "stale", true);
	row_label(row, "sent-label", binding->sent_label);
	if (binding->sent_label != LABEL_NONE)
		row_boolean(row, "sent-slc", carries_slc(binding->sent, ALL_CAPABILITIES));
}

static void add_binding(struct page *page, const struct ldp_fec *fec)
{
	const struct ldp_conflict *conflict =
		tree_find(&page->router->ldp->conflicts, &fec->prefix);
	const struct lsp *lsp = tree_find(&page->router->lsr->lsps, &fec->prefix);
	struct row *row = page_add_row(page);

	row_prefix(row, "fec", &fec->prefix);
	row_label(row, "local-label", fec->label);
	if (fec->by_address)
		row_boolean(row, "longest-match", true);
	if (conflict)
		row_format(row, "conflict", "domain-wide label %u belongs to %s", conflict->label,
			   ldp_conflict_owner(conflict, &(struct addr_text){ "" }));
	if (fec->label != LABEL_NONE)
		row_boolean(row, "slc", carries_slc(fec->attributes, ALL_CAPABILITIES));
	VEC_FOREACH(session, &page->router->ldp->slots)
		if (*session)
			add_peer(row, fec, lsp, *session);
}

static void fill_bindings(struct page *page)
{
	const struct ldp_fec *fec;

	PAGE_FOREACH(fec, page, &page->router->ldp->fecs, &page->filter.prefix)
		add_binding(page, fec);
}

static void fill_status(struct page *page)
{
	const struct ldp *ldp = page->router->ldp;
	struct row *row = page_add_row(page);

	row_number(row, "fecs", ldp->fecs.count);
	row_number(row, "fecs-without-label", ldp->starved_fecs);
	row_boolean(row, "restarting", ldp->restarting);
	if (ldp->restarting)
		row_number(row, "fecs-deferred", ldp->deferred_fecs);
}

static void fill_limits(struct page *page)
{
	const struct ldp *ldp = page->router->ldp;

	for (int i = 0; i < LIMIT_COUNT; i++) {
		struct row *row = page_add_row(page);

		row_text(row, "name", ldp_limit_name(i));
		row_number(row, "maximum", ldp_limit_value(ldp, i));
		row_number(row, "refused", ldp->refusals[i].count);
		row_addr(row, "last-source", &ldp->refusals[i].last_source);
	}
}

static bool clear_neighbor(const struct request *request, struct reply *reply)
{
	uint32_t lsr_id = request->filter.number;

	if (!router_runs_ldp(request->router))
		return error_set(&reply->error, "LDP is not configured");
	return ldp_clear_peer(request->router->ldp, lsr_id, clock_now()) ||
	       error_set(&reply->error, "%s is not an LDP neighbor", ROUTER_ID_TEXT(lsr_id));
}

static const struct table neighbors = { "neighbor", neighbor_columns, .fill = fill_neighbors };
static const struct table peers = { "peer", .columns = peer_columns };
static const struct table bindings = { "binding", binding_columns, &peers, fill_bindings };
static const struct table status = { .columns = status_columns, .fill = fill_status };
static const struct table limits = { "limit", limit_columns, .fill = fill_limits };
static const struct view status_view = { "ldp/status", { &status, &limits }, router_runs_ldp };
static const struct view neighbor_view = { "ldp", { &neighbors }, router_runs_ldp };
static const struct view binding_view = { "ldp", { &bindings }, router_runs_ldp };

const struct command ldp_commands[] = {
	{ "show ldp neighbor", &lsr_id_operand, .view = &neighbor_view },
	{ "show ldp binding", &prefix_operand, .view = &binding_view },
	{ "show ldp status", .view = &status_view },
	{ "clear ldp neighbor", &lsr_id_operand, .run = clear_neighbor },
	{ 0 },
};
