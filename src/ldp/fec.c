#include "ldp/fec.h"

#include <linux/rtnetlink.h>

#include "ldp/advertise.h"
#include "ldp/decide.h"
#include "ldp/domain.h"
#include "ldp/labels.h"
#include "ldp/review.h"

/* Few enough that timers and sockets wait only some milliseconds. */
#define DECISIONS_PER_RUN 8192
#define BYPASS_REVIEW (SECONDS(1) / 2)

void ldp_fecs_init(struct ldp *ldp, uint64_t seed)
{
	tree_init(&ldp->fecs, sizeof(struct prefix));
	slab_init(&ldp->fec_slab, sizeof(struct ldp_fec));
	intern_init(&ldp->attributes, seed);
}

void ldp_fecs_destroy(struct ldp *ldp)
{
	struct ldp_fec *fec;

	TREE_FOREACH(fec, &ldp->fecs) {
		fec->route = NULL;
		fec->local = false;
		fec->dirty = false;
		ldp_retire(ldp, fec);
		ldp_fec_collect(ldp, fec);
	}
	tree_clear(&ldp->fecs, NULL);
	slab_destroy(&ldp->fec_slab);
	intern_destroy(&ldp->attributes);
	VEC_FREE(&ldp->dirty_fecs);
}

bool ldp_prefix_is_fec(const struct prefix *prefix)
{
	/* A short prefix may begin with zeroes, as the default route does. */
	return prefix->length < 4 ||
	       (addr_is_unicast(&prefix->addr) && !addr_is_link_local(&prefix->addr));
}

struct ldp_fec *ldp_fec_get(struct ldp *ldp, const struct prefix *prefix)
{
	struct ldp_fec *fec = tree_find(&ldp->fecs, prefix);

	if (fec)
		return fec;
	fec = slab_alloc(&ldp->fec_slab);
	fec->prefix = *prefix;
	fec->label = LABEL_NONE;
	tree_insert(&ldp->fecs, fec);
	return fec;
}

void ldp_fec_mark_dirty(struct ldp *ldp, struct ldp_fec *fec)
{
	if (!fec->dirty)
		VEC_PUSH(&ldp->dirty_fecs, fec);
	fec->dirty = true;
}

/* A BGP route rides the LSP to its next hop, and needs none of its own. */
static bool makes_fec(const struct kernel_route *route)
{
	return route && route->protocol != RTPROT_BGP && route->nexthops->count &&
	       ldp_prefix_is_fec(&route->prefix);
}

/* An LM-Address FEC may follow any route that covers it. */
static void mark_covered(struct ldp *ldp, const struct prefix *prefix)
{
	for (struct ldp_fec *fec = tree_after(&ldp->fecs, prefix);
	     fec && prefix_covers(prefix, &fec->prefix); fec = tree_after(&ldp->fecs, fec))
		if (!fec->route)
			ldp_fec_mark_dirty(ldp, fec);
}

void ldp_fec_set_route(struct ldp *ldp, const struct prefix *prefix,
		       const struct kernel_route *route)
{
	bool usable = makes_fec(route);
	struct ldp_fec *fec = usable ? ldp_fec_get(ldp, prefix) : tree_find(&ldp->fecs, prefix);

	if (ldp->address_mappings)
		mark_covered(ldp, prefix);
	if (!fec)
		return;
	fec->route = usable ? route : NULL;
	/* At a start this keeps a whole table out of the queue: the review is yet to reach it. */
	if (!usable || !ldp->all_fecs_dirty)
		ldp_fec_mark_dirty(ldp, fec);
}

void ldp_fec_set_local(struct ldp *ldp, const struct addr *addr, bool local)
{
	struct prefix host = prefix_of_host(addr);
	struct ldp_fec *fec;

	if (!ldp_prefix_is_fec(&host))
		return;
	fec = ldp_fec_get(ldp, &host);
	fec->local = local;
	ldp_fec_mark_dirty(ldp, fec);
}

void ldp_fec_collect(struct ldp *ldp, struct ldp_fec *fec)
{
	if (fec->route || fec->local || fec->dirty || fec->in_lsr)
		return;
	for (size_t slot = 0; slot < fec->binding_count; slot++) {
		const struct ldp_binding *binding = ldp_binding_at(fec, slot);

		if (binding->received_label != LABEL_NONE || binding->sent_label != LABEL_NONE ||
		    binding->queued || binding->requested)
			return;
	}
	free(fec->other_bindings);
	slab_free(&ldp->fec_slab, tree_remove(&ldp->fecs, fec));
}

static void add_bindings(struct ldp_fec *fec, size_t count)
{
	const size_t first = ARRAY_SIZE(fec->first_bindings);

	if (count > first)
		fec->other_bindings = xreallocarray(fec->other_bindings, count - first,
						    sizeof(*fec->other_bindings));
	while (fec->binding_count < count)
		*ldp_binding_at(fec, fec->binding_count++) =
			(struct ldp_binding){ .received_label = LABEL_NONE,
					      .sent_label = LABEL_NONE };
}

struct ldp_binding *ldp_binding_get(struct ldp_fec *fec, const struct ldp_session *session)
{
	if (session->slot >= fec->binding_count)
		add_bindings(fec, session->ldp->slots.count);
	return ldp_binding_at(fec, session->slot);
}

struct ldp_binding *ldp_binding_find(const struct ldp_fec *fec, const struct ldp_session *session)
{
	return session->slot < fec->binding_count ? ldp_binding_at(fec, session->slot) : NULL;
}

static bool starved_may_eat(const struct ldp *ldp)
{
	return ldp->starved_fecs && ldp_labels_may_be_free(ldp);
}

bool ldp_fecs_are_settled(const struct ldp *ldp)
{
	return !ldp->dirty_fecs.count && ldp_review_is_idle(ldp) && !starved_may_eat(ldp) &&
	       !ldp_domain_may_retry(ldp);
}

static void readvertise_labels(struct ldp *ldp, const struct tree *labels)
{
	struct ldp_fec *fec;

	TREE_FOREACH(fec, &ldp->fecs) {
		if (!tree_find(labels, &(uint32_t){ fec->label }))
			continue;
		VEC_FOREACH(session, &ldp->slots)
			if (ldp_session_is_up(*session))
				ldp_advertise_later(*session, fec);
	}
}

static void mark_waiting(struct ldp *ldp)
{
	ldp_domain_retry(ldp);
	if (starved_may_eat(ldp) && !ldp->dirty_fecs.count && !ldp->review.running)
		ldp->waiting_fecs_dirty = true;
	if (ldp->bypassed_fecs && ldp->now >= ldp->next_bypass_review)
		ldp->waiting_fecs_dirty = true;
	if (ldp->waiting_fecs_dirty || ldp->all_fecs_dirty)
		ldp->next_bypass_review = ldp->now + BYPASS_REVIEW;
	ldp_review_run(ldp);
}

msec_t ldp_fecs_run(struct ldp *ldp)
{
	const struct tree *labels = labels_to_readvertise(&ldp->lsr->labels);
	size_t end;

	if (labels)
		readvertise_labels(ldp, labels);
	mark_waiting(ldp);
	end = MIN(ldp->dirty_fecs.count, ldp->dirty_taken + DECISIONS_PER_RUN);
	while (ldp->dirty_taken < end) {
		struct ldp_fec *fec = ldp->dirty_fecs.items[ldp->dirty_taken++];

		fec->dirty = false;
		ldp_decide(ldp, fec);
		ldp_fec_collect(ldp, fec);
	}
	VEC_COMPACT(&ldp->dirty_fecs, &ldp->dirty_taken);
	return ldp->bypassed_fecs ? ldp->next_bypass_review : NEVER;
}
