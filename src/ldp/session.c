#include "ldp/session.h"

#include <errno.h>
#include <stdio.h>

#include "base/log.h"
#include "ldp/address.h"
#include "ldp/binding.h"
#include "ldp/helper.h"
#include "ldp/input.h"
#include "ldp/limits.h"
#include "ldp/output.h"
#include "ldp/peer.h"

#define HELLO_WAIT SECONDS(6) /* a little over the usual Hello interval */
#define CONNECT_TIMEOUT SECONDS(8)
#define SETUP_TIMEOUT SECONDS(30)
#define STABLE_AFTER SECONDS(15)
#define MAX_UNCLAIMED_INPUT (2 * LDP_MAX_PDU_LENGTH)

const char *ldp_session_state_name(enum ldp_session_state state)
{
	static const char *const names[] = {
		[LDP_STATE_UNCLAIMED] = "non-existent",	 [LDP_STATE_CONNECTING] = "non-existent",
		[LDP_STATE_INITIALIZED] = "initialized", [LDP_STATE_OPENSENT] = "opensent",
		[LDP_STATE_OPENREC] = "openrec",	 [LDP_STATE_OPERATIONAL] = "operational",
	};

	return names[state];
}

const char *ldp_advisory_name(const struct ldp *ldp, uint32_t status)
{
	return status == ldp->config->code_points.ldp_conflict_status ? "DWL conflict"
								      : ldp_status_name(status);
}

struct ldp_dialect ldp_dialect(const struct ldp *ldp)
{
	const struct config_code_points *code_points = &ldp->config->code_points;

	return (struct ldp_dialect){ code_points->ldp_address_element,
				     code_points->ldp_address_capability };
}

static void enter(struct ldp_session *session, enum ldp_session_state state, msec_t timeout)
{
	session->state = state;
	session->expires = session->ldp->now + timeout;
}

static struct ldp_session *create(struct ldp *ldp, const struct net_arrival *ends)
{
	struct ldp_session *session = xcalloc(1, sizeof(*session));

	session->ldp = ldp;
	session->ends = *ends;
	session->max_pdu_length = LDP_MAX_PDU_LENGTH;
	session->keepalive_due = NEVER;
	TAILQ_INSERT_TAIL(&ldp->sessions, session, entry);
	return session;
}

/* Any other notification is a decision to end the session, and no restart. */
static bool is_failure(uint32_t status)
{
	return !status || status == LDP_HOLD_TIMER_EXPIRED || status == LDP_KEEPALIVE_EXPIRED;
}

/* `status` is that of the notification that ends it, sent or received, or LDP_SUCCESS for none. */
static void destroy(struct ldp_session *session, uint32_t status, const char *problem)
{
	uint8_t last[4 * LDP_MAX_PDU_LENGTH];
	bool up = ldp_session_is_up(session);
	struct ldp *ldp = session->ldp;

	if (up && ldp->now - session->established >= STABLE_AFTER)
		ldp_peer_retry_now(session->peer);
	if (session->connection)
		ldp->io->close(ldp->io_context, session,
			       ldp_last_output(session, last, sizeof(last)));
	if (session->peer)
		ldp_peer_session_ended(session->peer, status && !up, problem);
	TAILQ_REMOVE(&ldp->sessions, session, entry);
	VEC_FREE(&session->input);
	VEC_FREE(&session->replies);
	if (!up) {
		free(session);
		return;
	}
	ldp_bindings_stop(session);
	if (!is_failure(status) || !ldp_helper_retain(session))
		ldp_bindings_end(session);
}

static void close_with(struct ldp_session *session, enum ldp_status status,
		       const struct ldp_message *message, const char *reason)
{
	char problem[192];

	snprintf(problem, sizeof(problem), "%s%ssent %s", reason ? reason : "", reason ? "; " : "",
		 ldp_status_name(status));
	if (session->state != LDP_STATE_CONNECTING)
		ldp_send_fatal(session, status, message);
	destroy(session, status, problem);
}

void ldp_session_abandon(struct ldp_session *session, const char *reason)
{
	destroy(session, LDP_SUCCESS, reason);
}

void ldp_session_close(struct ldp_session *session, enum ldp_status status, const char *reason)
{
	close_with(session, status, NULL, reason);
}

bool ldp_session_refuse(struct ldp_session *session, enum ldp_status status,
			const struct ldp_message *message)
{
	if (ldp_status_is_fatal(status)) {
		close_with(session, status, message, NULL);
		return false;
	}
	ldp_send_advisory(session, status, message);
	return true;
}

void ldp_session_ended_by_peer(struct ldp_session *session, uint32_t status)
{
	char problem[96];

	snprintf(problem, sizeof(problem), "received %s (%#x)", ldp_status_name(status), status);
	/* RFC 5036 section 3.5.1.1. */
	if (status == LDP_SHUTDOWN && !ldp_session_is_up(session))
		ldp_send_fatal(session, LDP_SHUTDOWN, NULL);
	destroy(session, status ? status : LDP_SHUTDOWN, problem);
}

static void lose(struct ldp_session *session, int error)
{
	const char *cause = error ? strerror(error) : "the peer closed it";
	const char *remote = ADDR_TEXT(&session->ends.remote);
	char problem[192];

	if (session->state != LDP_STATE_CONNECTING)
		snprintf(problem, sizeof(problem), "lost the connection: %s", cause);
	else if (error == EADDRNOTAVAIL)
		snprintf(problem, sizeof(problem), "our transport address %s is on no interface",
			 ADDR_TEXT(&session->ends.local));
	else
		snprintf(problem, sizeof(problem), "cannot reach transport address %s: %s%s",
			 remote, cause,
			 error == ETIMEDOUT ? " (check the route back, the password and GTSM)"
					    : "");
	ldp_session_abandon(session, problem);
}

void ldp_session_lost(struct ldp_session *session, int error, msec_t now)
{
	session->ldp->now = now;
	lose(session, error);
}

static void attach(struct ldp_session *session, struct ldp_peer *peer)
{
	session->peer = peer;
	session->holdtime = session->ldp->config->ldp.session_holdtime;
	peer->session = session;
}

void ldp_session_connect(struct ldp_peer *peer)
{
	struct net_arrival ends = { .local = peer->transport.local,
				    .remote = peer->transport.remote };
	struct ldp_session *session = create(peer->ldp, &ends);
	struct ldp *ldp = peer->ldp;
	int error;

	attach(session, peer);
	enter(session, LDP_STATE_CONNECTING, CONNECT_TIMEOUT);
	if ((error = ldp->io->connect(ldp->io_context, session, peer->password)))
		lose(session, error);
	else
		ldp->io->set_gtsm(ldp->io_context, session, peer->gtsm);
}

void ldp_session_connected(struct ldp_session *session, msec_t now)
{
	session->ldp->now = now;
	ldp_send_init(session);
	enter(session, LDP_STATE_OPENSENT, SETUP_TIMEOUT);
}

size_t ldp_sessions_pending(const struct ldp *ldp, bool outgoing)
{
	const struct ldp_session *session;
	size_t count = 0;

	TAILQ_FOREACH(session, &ldp->sessions, entry)
		count += !ldp_session_is_up(session) &&
			 outgoing == (session->peer && ldp_peer_is_active(session->peer));
	return count;
}

struct ldp_session *ldp_session_accept(struct ldp *ldp, const struct net_arrival *arrival,
				       msec_t now)
{
	size_t pending = ldp_sessions_pending(ldp, false);
	struct ldp_session *session;

	ldp->now = now;
	/* Strangers must not crowd out a peer that we expect. */
	if (ldp_peer_at(ldp, &arrival->remote))
		pending /= 2;
	if (!ldp_limit_allows(ldp, LIMIT_PENDING_CONNECTIONS, pending + 1, &arrival->remote))
		return NULL;
	session = create(ldp, arrival);
	enter(session, LDP_STATE_UNCLAIMED, HELLO_WAIT);
	return session;
}

void ldp_sessions_drop_unclaimed(struct ldp *ldp, const struct addr *remote)
{
	struct ldp_session *session, *next;

	TAILQ_FOREACH_SAFE(session, &ldp->sessions, entry, next)
		if (!session->peer && addr_equal(&session->ends.remote, remote))
			ldp_session_abandon(session, NULL);
}

/*
 * A connection can be accepted before the Hello that calls for a key or for GTSM, so its SYN is
 * judged here. False once the session is freed.
 */
static bool claim(struct ldp_session *session)
{
	struct ldp *ldp = session->ldp;
	struct ldp_peer *peer = ldp_peer_at(ldp, &session->ends.remote);

	if (!peer || !ldp_peer_awaits_session(peer) || ldp_peer_is_active(peer))
		return true;
	attach(session, peer);
	if (session->ends.is_signed != (peer->password != NULL)) {
		ldp_session_abandon(session, "refused a connection without the right password");
		return false;
	}
	if (peer->gtsm && session->ends.ttl != NET_MAX_TTL) {
		ldp_session_abandon(
			session, "refused a connection whose TTL is below 255; see ldp/peer/gtsm");
		return false;
	}
	ldp->io->set_gtsm(ldp->io_context, session, peer->gtsm);
	enter(session, LDP_STATE_INITIALIZED, SETUP_TIMEOUT);
	return ldp_input_process(session);
}

void ldp_session_input(struct ldp_session *session, struct reader bytes, msec_t now)
{
	session->ldp->now = now;
	VEC_APPEND(&session->input, bytes.at, bytes.left);
	if (session->peer)
		ldp_input_process(session);
	else if (session->input.count > MAX_UNCLAIMED_INPUT)
		ldp_session_close(session, LDP_REJECTED_NO_HELLO, NULL);
}

/* RFC 5036 sections 2.5.3 and 3.5.3. */
bool ldp_session_initialize(struct ldp_session *session, const struct ldp_message *message)
{
	struct ldp_init init;
	enum ldp_status status = ldp_init_read(message, &init);

	if (status == LDP_UNSUPPORTED_CAPABILITY) {
		/* RFC 5561 section 6: the notification is advisory, yet the session ends. */
		ldp_send_unsupported(session, message, &init.features.unsupported);
		destroy(session, status, "the peer needs a capability that we lack");
		return false;
	}
	if (!status &&
	    (init.receiver.lsr_id != session->ldp->config->router_id || init.receiver.label_space))
		status = LDP_REJECTED_NO_HELLO;
	if (status) {
		close_with(session, status, message, "unacceptable Initialization");
		return false;
	}
	if (session->state == LDP_STATE_INITIALIZED)
		ldp_send_init(session);
	session->holdtime = MIN(session->holdtime, init.keepalive_time);
	session->max_pdu_length = MIN(session->max_pdu_length, init.max_pdu_length);
	session->features = init.features.announced;
	session->restart = init.restart;
	ldp_send_keepalive(session);
	enter(session, LDP_STATE_OPENREC, MIN(SETUP_TIMEOUT, SECONDS(session->holdtime)));
	return true;
}

void ldp_session_establish(struct ldp_session *session)
{
	struct ldp_peer *peer = session->peer;

	enter(session, LDP_STATE_OPERATIONAL, SECONDS(session->holdtime));
	session->established = session->last_mapping = session->ldp->now;
	peer->problem[0] = '\0';
	peer->sessions_established++;
	log_info("ldp %s: session is up, with transport address %s", ROUTER_ID_TEXT(peer->lsr_id),
		 ADDR_TEXT(&session->ends.remote));
	ldp_addresses_announce(session);
	ldp_bindings_start(session);
}

static void time_out(struct ldp_session *session)
{
	if (session->state == LDP_STATE_UNCLAIMED)
		ldp_session_close(session, LDP_REJECTED_NO_HELLO, NULL);
	else if (session->state == LDP_STATE_CONNECTING)
		lose(session, ETIMEDOUT);
	else
		ldp_session_close(session, LDP_KEEPALIVE_EXPIRED, NULL);
}

void ldp_sessions_expire(struct ldp *ldp)
{
	struct ldp_session *session, *next;

	TAILQ_FOREACH_SAFE(session, &ldp->sessions, entry, next) {
		if (!session->peer && !claim(session))
			continue;
		if (ldp->now >= session->expires)
			time_out(session);
		else if (ldp_output_overflows(session))
			ldp_session_close(session, LDP_SHUTDOWN,
					  "the peer does not read our replies");
	}
}

msec_t ldp_sessions_run(struct ldp *ldp)
{
	struct ldp_session *session;
	msec_t deadline = NEVER;

	TAILQ_FOREACH(session, &ldp->sessions, entry) {
		if (ldp->now >= session->keepalive_due)
			ldp_send_keepalive(session);
		ldp_limits_recover(session);
		if (ldp_output_is_waiting(session))
			ldp->io->wake(ldp->io_context, session);
		deadline = MIN(deadline, MIN(session->expires, session->keepalive_due));
	}
	return deadline;
}
