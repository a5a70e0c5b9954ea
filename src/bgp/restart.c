#include "bgp/restart.h"

#include "base/log.h"
#include "bgp/peer.h"

#define ALL_FAMILIES (BGP_FAMILY_BIT(BGP_FAMILY_COUNT) - 1)

/* The restarting speaker (RFC 4724 section 4.1). */

static msec_t patience(const struct bgp *bgp)
{
	return SECONDS(bgp->config->bgp.restart.selection_deferral_time);
}

void bgp_restart_init(struct bgp *bgp, msec_t now)
{
	if (lsr_awaits(bgp->lsr, LSR_BGP))
		bgp->restart = (struct bgp_restart){ BGP_DEFERRING, now + patience(bgp) };
}

struct bgp_restart_capability bgp_restart_capability(const struct bgp_peer *peer)
{
	const struct config_bgp_restart *config = &peer->bgp->config->bgp.restart;
	bgp_family_set families = config->enabled ? peer->config->families : 0;
	bool preserved = peer->bgp->lsr->restart.preserved || peer->established_count;

	return (struct bgp_restart_capability){
		.present = config->enabled || config->helper,
		.restarted = peer->bgp->restart.phase != BGP_RUNNING,
		.time = config->enabled ? config->restart_time : 0,
		.families = families,
		.preserved = preserved ? families : 0,
	};
}

static bool had_routes_before(const struct bgp_peer *peer)
{
	VEC_FOREACH(address, &peer->bgp->lsr->restart.former_peers[LSR_BGP])
		if (addr_equal(address, &peer->remote.address))
			return true;
	return false;
}

/* One that restarted too is deferring as well, so it is waited for only after selection. */
static bool owes_routes(const struct bgp_peer *peer, bool deferring)
{
	if (!peer->open.restart.present || (deferring && peer->open.restart.restarted))
		return false;
	BGP_FOREACH_FAMILY(family, ALL_FAMILIES)
		if (peer->channels[family].open && !peer->intakes[family].complete)
			return true;
	return false;
}

static bool is_owed_routes(const struct bgp_peer *peer)
{
	BGP_FOREACH_FAMILY(family, ALL_FAMILIES)
		if (peer->channels[family].end_of_rib_due)
			return true;
	return false;
}

bool bgp_restart_awaits(const struct bgp_peer *peer)
{
	bool deferring = peer->bgp->restart.phase == BGP_DEFERRING;

	if (peer->bgp->restart.phase == BGP_RUNNING || bgp_peer_state(peer) == BGP_IDLE)
		return false;
	if (!peer->session)
		return deferring && had_routes_before(peer);
	return owes_routes(peer, deferring) || (!deferring && is_owed_routes(peer));
}

/* What the restart is waiting for, or NULL. Next hops are reached over LDP's LSPs. */
static const char *laggard(const struct bgp *bgp)
{
	const struct bgp_peer *peer;

	TREE_FOREACH(peer, &bgp->peers)
		if (bgp_restart_awaits(peer))
			return peer->name;
	return lsr_awaits(bgp->lsr, LSR_LDP) ? "LDP" : NULL;
}

static void end_deferral(struct bgp *bgp, const char *missing)
{
	if (missing)
		log_warning("restart: BGP chooses its routes, though %s has not recovered within "
			    "selection-deferral-time",
			    missing);
	bgp->restart.phase = BGP_RECOVERING;
	BGP_FOREACH_TABLE(table, bgp)
		bgp_chore_hold(&table->chores[BGP_SETTLE], false);
}

/* The old labels forward until every peer has heard the new ones (RFC 4781 section 5). */
msec_t bgp_restart_run(struct bgp *bgp, msec_t now)
{
	const char *missing;

	if (bgp->restart.phase == BGP_RUNNING)
		return NEVER;
	missing = laggard(bgp);
	if (missing && now < bgp->restart.deadline)
		return bgp->restart.deadline;
	if (bgp->restart.phase == BGP_DEFERRING) {
		end_deferral(bgp, missing);
		bgp->restart.deadline = now + patience(bgp);
	} else if (bgp_is_settled(bgp)) {
		bgp->restart.phase = BGP_RUNNING;
		lsr_recovered(bgp->lsr, LSR_BGP);
	}
	return now;
}

const char *bgp_restart_phase_name(enum bgp_restart_phase phase)
{
	static const char *const names[] = {
		[BGP_RUNNING] = "running",
		[BGP_DEFERRING] = "deferring",
		[BGP_RECOVERING] = "recovering",
	};

	return names[phase];
}

/* The receiving speaker (section 4.2). */

static uint32_t stale_count(const struct bgp_peer *peer)
{
	uint32_t count = 0;

	BGP_FOREACH_FAMILY(family, ALL_FAMILIES)
		count += peer->intakes[family].stale.count;
	return count;
}

/* The next daemon waits for the peers that have routes here. Customers may share an address. */
static void remember(const struct bgp_peer *peer)
{
	const struct bgp_peer *other;
	bool has_routes = false;

	if (!lsr_keeps_state(peer->bgp->lsr))
		return;
	TREE_FOREACH(other, &peer->bgp->peers)
		has_routes |= addr_equal(&other->remote.address, &peer->remote.address) &&
			      (other->session || other->stale_until != NEVER);
	lsr_remember_peer(peer->bgp->lsr, LSR_BGP, &peer->remote.address, has_routes);
}

static void remove_stale(struct bgp_peer *peer, bgp_family_set families)
{
	BGP_FOREACH_FAMILY(family, families)
		bgp_intake_remove_stale(&peer->intakes[family]);
	if (!stale_count(peer))
		peer->stale_until = NEVER;
}

bgp_family_set bgp_restart_helped_families(const struct bgp_peer *peer)
{
	if (!peer->bgp->config->bgp.restart.helper)
		return 0;
	return peer->open.restart.families & peer->open.families & peer->config->families;
}

void bgp_restart_session_up(struct bgp_peer *peer, msec_t now)
{
	peer->stale_until = now + SECONDS(peer->bgp->config->bgp.restart.stale_routes_time);
	remove_stale(peer, ~(bgp_restart_helped_families(peer) & peer->open.restart.preserved));
	remember(peer);
}

void bgp_restart_session_down(struct bgp_peer *peer, bool notified, msec_t now)
{
	BGP_FOREACH_FAMILY(family, ALL_FAMILIES)
		bgp_intake_age(&peer->intakes[family]);
	peer->stale_until = now + SECONDS(peer->open.restart.time);
	remove_stale(peer, notified ? ALL_FAMILIES : ~bgp_restart_helped_families(peer));
	if (peer->stale_until != NEVER) {
		peer->restarts_helped++;
		log_info("%s: its %u routes are kept for %u s, while it restarts", peer->name,
			 stale_count(peer), peer->open.restart.time);
	}
	remember(peer);
}

void bgp_restart_end_of_rib(struct bgp_peer *peer, enum bgp_family family)
{
	peer->intakes[family].complete = true;
	remove_stale(peer, BGP_FAMILY_BIT(family));
}

void bgp_restart_expire(struct bgp_peer *peer, msec_t now)
{
	if (now < peer->stale_until)
		return;
	log_warning("%s: %u stale routes are removed, since %s", peer->name, stale_count(peer),
		    peer->session ? "it sent no End-of-RIB within stale-routes-time"
				  : "it did not come back within its restart time");
	bgp_restart_remove_stale(peer);
}

void bgp_restart_remove_stale(struct bgp_peer *peer)
{
	remove_stale(peer, ALL_FAMILIES);
	remember(peer);
}
