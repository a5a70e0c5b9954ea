#include "ldp/helper.h"

#include "base/log.h"
#include "ldp/address.h"
#include "ldp/binding.h"
#include "ldp/peer.h"
#include "ldp/pseudowire.h"
#include "ldp/review.h"

static bool may_retain(const struct ldp_session *session)
{
	return ldp_session_is_up(session) && session->ldp->config->ldp.restart.helper &&
	       session->restart.reconnect;
}

bool ldp_helper_retain(struct ldp_session *session)
{
	struct ldp *ldp = session->ldp;
	msec_t wait = MIN(session->restart.reconnect,
			  SECONDS(ldp->config->ldp.restart.neighbor_liveness_time));

	if (!may_retain(session))
		return false;
	log_info("ldp %s: keeping its labels for up to %g s, since it may be restarting",
		 ROUTER_ID_TEXT(session->peer->lsr_id), (double)wait / SECONDS(1));
	session->state = LDP_STATE_RETAINED;
	session->stale_until = ldp->now + wait;
	session->peer->retained = session;
	ldp_addresses_retain(session);
	ldp_pseudowires_retain(session);
	ldp_review_later(session);
	return true;
}

void ldp_helper_give_up(struct ldp_peer *peer, const char *reason)
{
	if (!peer->retained)
		return;
	log_info("ldp %s: dropping its stale labels: %s", ROUTER_ID_TEXT(peer->lsr_id), reason);
	ldp_bindings_end(peer->retained);
	peer->retained = NULL;
}

bool ldp_helper_keeps(const struct ldp_adjacency *adjacency)
{
	struct ldp_peer *peer = adjacency->peer;

	if (may_retain(peer->session) && !ldp_peer_is_heard(peer))
		ldp_session_close(peer->session, LDP_HOLD_TIMER_EXPIRED, "its Hellos have stopped");
	return peer->retained;
}

bool ldp_helper_resume(struct ldp_session *session)
{
	struct ldp_peer *peer = session->peer;
	struct ldp *ldp = session->ldp;

	if (!session->restart.recovery)
		ldp_helper_give_up(peer, "it has not kept its forwarding state");
	if (!peer->retained)
		return false;
	session->slot = peer->retained->slot;
	session->holdings = peer->retained->holdings;
	session->stale_until = ldp->now + MIN(session->restart.recovery,
					      SECONDS(ldp->config->ldp.restart.recovery_time));
	free(peer->retained);
	peer->retained = NULL;
	return true;
}

void ldp_helper_sweep(struct ldp_session *session)
{
	if (!session->stale_until)
		return;
	log_info("ldp %s: its restart is over, with %zu stale labels to drop",
		 ROUTER_ID_TEXT(session->peer->lsr_id), session->holdings.stale);
	session->stale_until = 0;
	ldp_addresses_forget(session, true);
	ldp_pseudowires_sweep(session);
	ldp_review_later(session);
}

msec_t ldp_helper_run(struct ldp *ldp)
{
	msec_t deadline = NEVER;

	VEC_FOREACH(slot, &ldp->slots) {
		struct ldp_session *session = *slot;

		if (!session || !session->stale_until)
			continue;
		if (ldp->now < session->stale_until)
			deadline = MIN(deadline, session->stale_until);
		else if (ldp_session_is_up(session))
			ldp_helper_sweep(session);
		else
			ldp_helper_give_up(session->peer, "it has not come back");
	}
	return deadline;
}
