#include "oam/binding.h"

#include "bgp/install.h"

static const struct oam_binding unbound = { .label = LABEL_NONE };

static struct oam_binding ldp_binding(const struct lsr *lsr, const struct prefix *prefix)
{
	const struct lsp *lsp = tree_find(&lsr->lsps, prefix);

	if (!lsp)
		return unbound;
	return (struct oam_binding){ lsp->local_label, lsp->egress,
				     lsp->egress && lsp->local_label != LABEL_IPV4_EXPLICIT_NULL &&
					     lsp->local_label != LABEL_IPV6_EXPLICIT_NULL };
}

/* An exported route carries its VRF's label, whether or not another PE's route is preferred. */
static struct oam_binding bgp_binding(const struct bgp *bgp, const struct echo_fec *fec,
				      uint32_t label)
{
	enum bgp_safi safi = fec->kind == ECHO_FEC_VPN ? BGP_SAFI_VPN : BGP_SAFI_LABELLED;
	struct bgp_nlri nlri = { fec->distinguisher, .prefix = fec->prefix };
	const struct bgp_table *table =
		bgp ? &bgp->tables[bgp_family_of(fec->prefix.addr.family, safi)] : NULL;
	const struct bgp_dest *dest = table ? bgp_dest_find(table, &nlri) : NULL;
	const struct bgp_route *best = dest ? bgp_dest_best(dest) : NULL;

	if (!best)
		return unbound;

	const struct bgp_route *own =
		bgp_route_find(dest, &(struct bgp_path){ .kind = BGP_EXPORTED });

	if (own && own->label == label)
		return (struct oam_binding){ own->label, .egress = true };
	if (!bgp_route_uses_local_label(table, best))
		return (struct oam_binding){ best->label, true,
					     best->label == LABEL_IMPLICIT_NULL };
	return (struct oam_binding){ dest->local_label,
				     .egress = !bgp_route_is_swapped(table, best) };
}

struct oam_binding oam_binding(const struct lsr *lsr, const struct bgp *bgp,
			       const struct echo_fec *fec, uint32_t label)
{
	if (fec->kind == ECHO_FEC_LDP)
		return ldp_binding(lsr, &fec->prefix);

	struct oam_binding of_bgp = bgp_binding(bgp, fec, label);

	if (fec->kind != ECHO_FEC_GENERIC || of_bgp.label == label)
		return of_bgp;

	struct oam_binding of_ldp = ldp_binding(lsr, &fec->prefix);

	return of_ldp.label == LABEL_NONE ? of_bgp : of_ldp;
}
