/* Adopts a new config, and disturbs no more than it must. */
#include "bgp/import.h"
#include "bgp/origin.h"
#include "bgp/policy.h"
#include "bgp/vrf.h"

static bool texts_equal(const char *a, const char *b)
{
	return a && b ? !strcmp(a, b) : a == b;
}

static bool restart_differs(const struct config_bgp_restart *old,
			    const struct config_bgp_restart *new)
{
	return old->enabled != new->enabled ||
	       (new->enabled ? old->restart_time != new->restart_time : old->helper != new->helper);
}

/* Routes already received were read with the old code points. */
static bool all_sessions_differ(const struct config *old, const struct config *new)
{
	return old->router_id != new->router_id ||
	       restart_differs(&old->bgp.restart, &new->bgp.restart) ||
	       old->code_points.bgp_slc_attribute != new->code_points.bgp_slc_attribute ||
	       old->code_points.bgp_si_community != new->code_points.bgp_si_community ||
	       old->code_points.bgp_capability_community !=
		       new->code_points.bgp_capability_community;
}

static bool session_differs(const struct config_bgp_neighbor *old,
			    const struct config_bgp_neighbor *new)
{
	return old->kind != new->kind || old->peer_as != new->peer_as ||
	       old->local_as != new->local_as ||
	       !addr_equal(&old->local_address, &new->local_address) ||
	       !texts_equal(old->password, new->password) || old->min_ttl != new->min_ttl ||
	       old->hold_time != new->hold_time || old->families != new->families;
}

static bool all_imports_differ(const struct config_bgp *old, const struct config_bgp *new)
{
	return old->as != new->as || old->public_as != new->public_as ||
	       old->cluster_id != new->cluster_id ||
	       old->capability_community != new->capability_community;
}

static bool import_differs(const struct config_bgp_neighbor *old,
			   const struct config_bgp_neighbor *new)
{
	return old->sl_session != new->sl_session || !bgp_policy_equal(old->import, new->import);
}

static bool clients_differ(const struct config_bgp *old, const struct config_bgp *new)
{
	const struct config_bgp_neighbor *before, *after;

	TREE_FOREACH(before, &old->neighbors)
		if ((after = tree_find(&new->neighbors, before)) &&
		    before->reflector_client != after->reflector_client)
			return true;
	return false;
}

static bool all_exports_differ(const struct config *old, const struct config *new)
{
	return all_imports_differ(&old->bgp, &new->bgp) || clients_differ(&old->bgp, &new->bgp) ||
	       capabilities_originated(old) != capabilities_originated(new) ||
	       !VEC_EQUAL(&old->source_label.identifiers, &new->source_label.identifiers);
}

static bool export_differs(const struct config_bgp_neighbor *old,
			   const struct config_bgp_neighbor *new)
{
	return old->sl_session != new->sl_session || old->next_hop_self != new->next_hop_self ||
	       !addr_equal(&old->ipv4_next_hop, &new->ipv4_next_hop) ||
	       !addr_equal(&old->ipv6_next_hop, &new->ipv6_next_hop) ||
	       old->max_labels != new->max_labels || old->replace_peer_as != new->replace_peer_as ||
	       !bgp_policy_equal(old->export, new->export);
}

/* NULL if the peer is to go. */
static const struct config_bgp_neighbor *successor(const struct bgp_peer *peer,
						   const struct config *config)
{
	const struct config_bgp_neighbor *new = tree_find(&config->bgp.neighbors, &peer->remote);

	if (!new || !texts_equal(peer->config->vrf, new->vrf))
		return NULL;
	return new;
}

static void reset_if_needed(struct bgp_peer *peer, const struct config *config, msec_t now)
{
	const struct config_bgp_neighbor *old = peer->config, *new = successor(peer, config);
	struct bgp_notification reason = { .error = BGP_CONFIGURATION_CHANGE };

	if (!new)
		reason.error = BGP_PEER_DECONFIGURED;
	else if (old->enabled != new->enabled)
		reason = bgp_shutdown_notification(BGP_ADMINISTRATIVE_SHUTDOWN,
						   new->shutdown_message);
	else if (!session_differs(old, new) && !all_sessions_differ(peer->bgp->config, config) &&
		 !(peer->over_limit && old->max_prefixes != new->max_prefixes))
		return;
	bgp_peer_reset(peer, &reason, now);
}

/*
 * Routes are removed in slices, but for two cases. A VRF's tables go with it, and a route gives up
 * its SIs by the code point that it was read with.
 */
static void end_sessions(struct bgp *bgp, const struct config *config, msec_t now)
{
	bool vrf_gone = bgp_vrfs_rebind(bgp);
	struct bgp_peer *peer;

	TREE_FOREACH(peer, &bgp->peers) {
		reset_if_needed(peer, config, now);
		if (successor(peer, config))
			continue;
		VEC_PUSH(&bgp->retired, tree_remove(&bgp->peers, peer));
		bgp_peer_retire(peer);
	}
	if (vrf_gone ||
	    bgp->config->code_points.bgp_si_community != config->code_points.bgp_si_community)
		bgp_catch_up(bgp);
}

static void adopt(struct bgp_peer *peer, const struct config_bgp_neighbor *new, bool import_all,
		  bool export_all, msec_t now)
{
	bool import = import_all || import_differs(peer->config, new);
	bool export = export_all || export_differs(peer->config, new);
	struct bgp_notification error;

	peer->config = new;
	for (enum bgp_family family = 0; family < BGP_FAMILY_COUNT; family++) {
		if (!bgp_within_prefix_limit(&peer->intakes[family], &error))
			bgp_peer_reset(peer, &error, now);
		if (import)
			bgp_intake_review(&peer->intakes[family]);
		if (export)
			bgp_channel_resend(&peer->channels[family]);
	}
}

static void configure_peers(struct bgp *bgp, const struct config *old, msec_t now)
{
	bool import_all = all_imports_differ(&old->bgp, &bgp->config->bgp);
	bool export_all = all_exports_differ(old, bgp->config);
	const struct config_bgp_neighbor *neighbor;

	TREE_FOREACH(neighbor, &bgp->config->bgp.neighbors) {
		struct bgp_peer *peer = tree_find(&bgp->peers, neighbor);

		if (peer)
			adopt(peer, neighbor, import_all, export_all, now);
		else
			tree_insert(&bgp->peers, bgp_peer_create(bgp, neighbor, now));
	}
}

static bool needs_local_labels(const struct config *config, const struct bgp_table *table)
{
	const struct config_bgp_neighbor *neighbor;

	TREE_FOREACH(neighbor, &config->bgp.neighbors)
		if (neighbor->next_hop_self && neighbor->families & BGP_FAMILY_BIT(table->family))
			return bgp_families[table->family].labelled;
	return false;
}

static void configure_table(struct bgp_table *table, const struct config *old)
{
	const struct config *new = table->bgp->config;
	bool relabels = needs_local_labels(new, table);

	if (relabels != table->relabels || old->bgp.maximum_paths != new->bgp.maximum_paths ||
	    old->local_labels.first != new->local_labels.first ||
	    old->local_labels.last != new->local_labels.last)
		bgp_chore_add_table(&table->chores[BGP_REINSTALL]);
	table->relabels = relabels;
}

void bgp_configure(struct bgp *bgp, const struct config *config, msec_t now)
{
	const struct config *old = bgp->config;

	bgp->quiet = true;
	end_sessions(bgp, config, now);
	bgp->config = config;
	bgp_vrfs_configure(bgp, old);
	configure_peers(bgp, old, now);
	bgp_networks_withdraw(bgp, &old->bgp);
	bgp_networks_originate(bgp);
	BGP_FOREACH_TABLE(table, bgp)
		configure_table(table, old);
}
