#include "ldp/restart.h"

#include "ldp/binding.h"
#include "ldp/discovery.h"
#include "ldp/labels.h"

/* RFC 5919 section 4.1. A peer may lack End-of-LIB, or hold it back for a restart of its own. */
#define END_OF_LIB_WAIT SECONDS(10)

/*
 * A session can fail while both routers run on. Then our forwarding state is intact too, and a
 * recovery time of 0 would make the peer drop it.
 */
struct ldp_restart_times ldp_restart_times(const struct ldp_peer *peer)
{
	const struct ldp *ldp = peer->ldp;
	const struct config_ldp_restart *settings = &ldp->config->ldp.restart;
	struct ldp_restart_times times = { .present = true };

	if (!lsr_keeps_state(ldp->lsr))
		return (struct ldp_restart_times){ .present = settings->helper };
	times.reconnect = SECONDS(settings->reconnect_time);
	times.recovery = lsr_recovery_time_left(ldp->lsr, ldp->now);
	if (!times.recovery && peer->sessions_established)
		times.recovery = SECONDS(ldp->config->forwarding.restart.recovery_time);
	return times;
}

void ldp_restart_remember(const struct ldp_peer *peer, bool remembered)
{
	struct addr lsr_id = addr_from_u32(peer->lsr_id);

	lsr_remember_peer(peer->ldp->lsr, LSR_LDP, &lsr_id, remembered);
}

static bool may_yet_answer(const struct ldp *ldp, const struct lsp *lsp, const struct lsp_hop *hop)
{
	const struct ldp_peer *peer = ldp_peer_find(ldp, hop->lsr_id);

	if (hop->label != LABEL_NONE)
		return false;
	if (peer)
		return !ldp_bindings_are_complete(peer->session);
	return hop->via.gateway.family &&
	       ldp_runs_on(ldp_interface(ldp, hop->via.ifindex), lsp->fec.addr.family);
}

/* Until its session is up, a targeted peer on a link without LDP looks like the network's edge. */
bool ldp_restart_defers(const struct ldp *ldp, const struct ldp_fec *fec, const struct lsp *lsp)
{
	if (!ldp->restarting || fec->in_lsr)
		return false;
	for (int i = 0; i < lsp->hop_count; i++)
		if (may_yet_answer(ldp, lsp, &lsp->hops[i]))
			return true;
	return lsp->egress && !fec->local && ldp_label_former(ldp, &fec->prefix) != LABEL_NONE;
}

/* A router that is still there is heard within the hold time of its Hellos. */
static msec_t discovery_ends(const struct ldp *ldp)
{
	const struct config_ldp *settings = &ldp->config->ldp;
	bool targeted = settings->targets.count || settings->accept_targeted;

	return ldp->started + SECONDS(MAX(settings->link_hello.holdtime,
					  targeted ? settings->targeted_hello.holdtime : 0));
}

/* When we may stop waiting for one of the earlier daemon's peers. */
static msec_t wait_ends(const struct ldp *ldp, uint32_t lsr_id)
{
	const struct ldp_peer *peer = ldp_peer_find(ldp, lsr_id);

	if (!peer)
		return discovery_ends(ldp);
	if (ldp_bindings_are_complete(peer->session))
		return 0;
	if (ldp_session_is_up(peer->session))
		return peer->session->last_mapping + END_OF_LIB_WAIT;
	/* BGP and the other peers wait for us, and need the rest of the time. */
	return ldp->started + SECONDS(ldp->config->forwarding.restart.recovery_time) / 2;
}

static msec_t restart_ends(const struct ldp *ldp)
{
	msec_t end = 0;

	VEC_FOREACH(former, &ldp->lsr->restart.former_peers[LSR_LDP]) {
		msec_t wait = wait_ends(ldp, addr_to_u32(former));

		end = MAX(end, wait);
	}
	return end;
}

/* The LSR is told only once the deferred FECs have been decided too. */
msec_t ldp_restart_run(struct ldp *ldp)
{
	msec_t end;

	if (!ldp->restarting) {
		if (ldp_fecs_are_settled(ldp))
			lsr_recovered(ldp->lsr, LSR_LDP);
		return NEVER;
	}
	if (!ldp->started)
		ldp->started = ldp->now;
	end = ldp_fecs_are_settled(ldp) ? restart_ends(ldp) : NEVER;
	end = MIN(end, ldp->now + lsr_recovery_time_left(ldp->lsr, ldp->now));
	if (ldp->now < end)
		return end;
	ldp->restarting = false;
	ldp->waiting_fecs_dirty = ldp->lsr->pseudowires_changed = true;
	return ldp->now;
}
