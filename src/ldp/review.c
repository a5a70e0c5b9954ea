#include "ldp/review.h"

#include "ldp/binding.h"
#include "ldp/fec.h"

#define VISITS_PER_RUN 8192

void ldp_review_later(struct ldp_session *session)
{
	if (!session->awaits_review)
		VEC_PUSH(&session->ldp->review.waiting, session);
	session->awaits_review = true;
}

static bool is_wanted(const struct ldp *ldp)
{
	return ldp->all_fecs_dirty || ldp->waiting_fecs_dirty || ldp->review.waiting.count;
}

bool ldp_review_is_idle(const struct ldp *ldp)
{
	return !ldp->review.running && !is_wanted(ldp);
}

static void begin(struct ldp *ldp)
{
	struct ldp_review *review = &ldp->review;

	review->running = true;
	review->next = (struct prefix){ 0 };
	review->all_fecs = ldp->all_fecs_dirty;
	ldp->all_fecs_dirty = ldp->waiting_fecs_dirty = false;
	VEC_FOREACH(session, &review->waiting) {
		(*session)->awaits_review = false;
		(*session)->under_review = true;
		VEC_PUSH(&review->sessions, *session);
	}
	review->waiting.count = 0;
}

static void visit(struct ldp *ldp, struct ldp_fec *fec)
{
	VEC_FOREACH(session, &ldp->review.sessions)
		ldp_binding_review(*session, fec);
	if (ldp->review.all_fecs || fec->starved || fec->bypassed || fec->deferred)
		ldp_fec_mark_dirty(ldp, fec);
	ldp_fec_collect(ldp, fec);
}

static void finish(struct ldp *ldp)
{
	VEC_FOREACH(session, &ldp->review.sessions) {
		(*session)->under_review = false;
		if ((*session)->state != LDP_STATE_ENDED || (*session)->awaits_review)
			continue;
		bitset_remove(&ldp->slots_in_use, (*session)->slot);
		free(*session);
	}
	ldp->review.sessions.count = 0;
	ldp->review.running = false;
}

void ldp_review_run(struct ldp *ldp)
{
	struct ldp_review *review = &ldp->review;
	struct ldp_fec *fec, *next;

	if (ldp_review_is_idle(ldp))
		return;
	if (!review->running)
		begin(ldp);
	fec = tree_at_or_after(&ldp->fecs, &review->next);
	for (size_t visits = 0; fec && visits < VISITS_PER_RUN; fec = next) {
		next = tree_after(&ldp->fecs, fec);
		visit(ldp, fec);
		visits += MAX(review->sessions.count, 1);
	}
	if (fec)
		review->next = fec->prefix;
	else
		finish(ldp);
}

void ldp_review_destroy(struct ldp *ldp)
{
	while (!ldp_review_is_idle(ldp))
		ldp_review_run(ldp);
	VEC_FREE(&ldp->review.waiting);
	VEC_FREE(&ldp->review.sessions);
}
