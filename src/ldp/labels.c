#include "ldp/labels.h"

#define DROPS_PER_RUN 8192

struct ldp_resting_label {
	struct prefix fec;
	uint32_t label;
	msec_t until;
	TAILQ_ENTRY(ldp_resting_label) entry;
};

/* The label's hold passes to the caller. */
static uint32_t wake(struct ldp *ldp, struct ldp_resting_label *resting)
{
	uint32_t label = resting->label;

	TAILQ_REMOVE(&ldp->resting_order, resting, entry);
	free(tree_remove(&ldp->resting_labels, resting));
	return label;
}

static void drop_oldest(struct ldp *ldp)
{
	label_drop(&ldp->lsr->labels, wake(ldp, TAILQ_FIRST(&ldp->resting_order)));
}

void ldp_labels_init(struct ldp *ldp)
{
	tree_init(&ldp->resting_labels, sizeof(struct prefix));
	TAILQ_INIT(&ldp->resting_order);
}

void ldp_labels_destroy(struct ldp *ldp)
{
	while (ldp->resting_labels.count)
		drop_oldest(ldp);
	tree_clear(&ldp->resting_labels, NULL);
}

uint32_t ldp_label_former(const struct ldp *ldp, const struct prefix *fec)
{
	return label_former(&ldp->lsr->labels,
			    &(struct label_owner){ .use = LABEL_FOR_LDP_FEC, .prefix = *fec });
}

uint32_t ldp_label_take(struct ldp *ldp, const struct prefix *fec)
{
	struct ldp_resting_label *resting = tree_find(&ldp->resting_labels, fec);
	struct label_owner owner = { .use = LABEL_FOR_LDP_FEC, .prefix = *fec };
	struct label_pool *pool = &ldp->lsr->labels;
	uint32_t label = resting ? wake(ldp, resting) : LABEL_NONE;

	if (label_in_range(pool, label))
		return label;
	label_drop(pool, label);
	while ((label = label_allocate_for(pool, &owner)) == LABEL_NONE &&
	       ldp->resting_labels.count)
		drop_oldest(ldp);
	return label;
}

void ldp_label_rest(struct ldp *ldp, const struct prefix *fec, uint32_t label)
{
	struct ldp_resting_label *resting;

	/* One may be resting already, if a reload made a local label of a domain-wide one. */
	if (!label_in_range(&ldp->lsr->labels, label) || tree_find(&ldp->resting_labels, fec)) {
		label_drop(&ldp->lsr->labels, label);
		return;
	}
	resting = xmalloc(sizeof(*resting));
	*resting = (struct ldp_resting_label){ .fec = *fec,
					       .label = label,
					       .until = ldp->now + LDP_LABEL_REST };
	tree_insert(&ldp->resting_labels, resting);
	TAILQ_INSERT_TAIL(&ldp->resting_order, resting, entry);
}

bool ldp_labels_may_be_free(const struct ldp *ldp)
{
	return !ldp->lsr->labels.exhausted || ldp->resting_labels.count;
}

msec_t ldp_labels_run(struct ldp *ldp)
{
	for (size_t dropped = 0; ldp->resting_labels.count; dropped++) {
		msec_t until = TAILQ_FIRST(&ldp->resting_order)->until;

		if (ldp->now < until || dropped == DROPS_PER_RUN)
			return MAX(until, ldp->now);
		drop_oldest(ldp);
	}
	return NEVER;
}
