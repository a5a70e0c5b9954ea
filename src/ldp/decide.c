#include "ldp/decide.h"

#include "base/log.h"
#include "ldp/advertise.h"
#include "ldp/domain.h"
#include "ldp/labels.h"
#include "ldp/restart.h"
#include "lsr/source_route.h"

static void set_starved(struct ldp *ldp, struct ldp_fec *fec, bool starved)
{
	const struct config_label_range *range = &ldp->config->local_labels;

	if (starved == fec->starved)
		return;
	fec->starved = starved;
	if (starved && !ldp->starved_fecs++)
		log_warning("ldp: no label for %s: all of %u..%u are in use; widen labels/local",
			    PREFIX_TEXT(&fec->prefix), range->first, range->last);
	if (!starved && !--ldp->starved_fecs)
		log_info("ldp: no FEC lacks a label any more");
}

uint32_t ldp_null_label(const struct ldp *ldp, uint8_t family)
{
	if (!ldp->config->ldp.explicit_null)
		return LABEL_IMPLICIT_NULL;
	return family == AF_INET ? LABEL_IPV4_EXPLICIT_NULL : LABEL_IPV6_EXPLICIT_NULL;
}

/* RFC 5036 section 2.6.1. A label other than the one that the FEC has comes with a hold. */
static uint32_t choose_label(struct ldp *ldp, struct ldp_fec *fec, const struct ldp_path *path,
			     bool *starved)
{
	const struct config_ldp *settings = &ldp->config->ldp;
	const struct lsp *lsp = &path->buffer.lsp;
	bool permitted = prefix_list_permits(settings->allocate, &fec->prefix);
	uint32_t label;

	if (!permitted || path->domain_label == LABEL_NONE)
		ldp_domain_resign(ldp, fec);
	else if (ldp_domain_claim(ldp, fec, path->domain_label, path->domain_advertiser))
		return path->domain_label;

	if (!permitted ||
	    !(lsp->egress || lsp_is_labelled(lsp) || settings->control_mode == LDP_INDEPENDENT))
		return LABEL_NONE;
	if (lsp->egress)
		return ldp_null_label(ldp, fec->prefix.addr.family);
	label = label_in_range(&ldp->lsr->labels, fec->label) ? fec->label
							      : ldp_label_take(ldp, &fec->prefix);
	*starved = label == LABEL_NONE;
	return label;
}

/* Without a label, a request that is waiting may have to be refused, even if nothing changed. */
static void tell_peers(struct ldp *ldp, struct ldp_fec *fec, bool new_label, bool changed)
{
	if (!changed && fec->label != LABEL_NONE)
		return;
	VEC_FOREACH(session, &ldp->slots) {
		struct ldp_binding *binding;

		if (!ldp_session_is_up(*session))
			continue;
		if ((binding = ldp_binding_find(fec, *session)) && new_label)
			binding->released = false;
		if (changed || (binding && binding->requested))
			ldp_advertise_later(*session, fec);
	}
}

/* `path` is NULL for a FEC without a route. */
static void advertise(struct ldp *ldp, struct ldp_fec *fec, uint32_t label,
		      const struct ldp_path *path)
{
	const struct ldp_fec old = *fec;

	fec->label = label;
	fec->attributes =
		path && label != LABEL_NONE ? ldp_attributes_make(ldp, &path->parts) : NULL;
	fec->in_lsr = path != NULL;
	fec->egress = path && path->buffer.lsp.egress;
	fec->inexact = path && path->buffer.lsp.inexact;
	fec->by_address = path && path->by_address;
	tell_peers(ldp, fec, label != old.label,
		   label != old.label || fec->attributes != old.attributes ||
			   fec->by_address != old.by_address ||
			   (label != LABEL_NONE &&
			    (fec->egress != old.egress || fec->inexact != old.inexact)));
	ldp_attributes_drop(ldp, old.attributes);
	if (label != old.label)
		ldp_label_rest(ldp, &fec->prefix, old.label);
}

/* A FEC on a bypass cannot take a label that comes free, so it waits for none. */
static void set_bypassed(struct ldp *ldp, struct ldp_fec *fec, bool bypassed)
{
	ldp->bypassed_fecs += bypassed - fec->bypassed;
	fec->bypassed = bypassed;
	if (bypassed) {
		ldp_domain_resign(ldp, fec);
		set_starved(ldp, fec, false);
	}
}

static void set_deferred(struct ldp *ldp, struct ldp_fec *fec, bool deferred)
{
	ldp->deferred_fecs += deferred - fec->deferred;
	fec->deferred = deferred;
}

void ldp_retire(struct ldp *ldp, struct ldp_fec *fec)
{
	if (fec->in_lsr)
		lsr_remove_lsp(ldp->lsr, &fec->prefix);
	ldp_domain_resign(ldp, fec);
	set_starved(ldp, fec, false);
	advertise(ldp, fec, LABEL_NONE, NULL);
}

static void adopt_path(struct ldp *ldp, struct ldp_fec *fec, struct ldp_path *path)
{
	struct lsp *lsp = &path->buffer.lsp;
	bool starved = false;

	lsp->local_label = choose_label(ldp, fec, path, &starved);
	if (path->domain_label != LABEL_NONE && !tree_find(&ldp->conflicts, &fec->prefix))
		lsp->domain_label = path->domain_label;
	set_starved(ldp, fec, starved);
	lsr_set_lsp(ldp->lsr, lsp);
	advertise(ldp, fec, lsp->local_label, path);
}

void ldp_decide(struct ldp *ldp, struct ldp_fec *fec)
{
	struct ldp_path path;
	bool routed = ldp_path_find(ldp, fec, &path);
	bool works = routed && (path.buffer.lsp.egress || lsp_is_labelled(&path.buffer.lsp));

	set_bypassed(ldp, fec, !works && lsr_is_bypassing(ldp->lsr, &fec->prefix));
	set_deferred(ldp, fec, routed && ldp_restart_defers(ldp, fec, &path.buffer.lsp));
	if (fec->bypassed || fec->deferred)
		return;
	if (routed)
		adopt_path(ldp, fec, &path);
	else
		ldp_retire(ldp, fec);
}
