#include "ldp/domain.h"

#include "base/log.h"
#include "ldp/output.h"

/* Who last claimed a label. It is theirs while anyone holds it. */
struct owner {
	uint32_t label;
	struct prefix fec;
};

const char *ldp_conflict_owner(const struct ldp_conflict *conflict, struct addr_text *text)
{
	return conflict->owner.addr.family ? prefix_format(&conflict->owner, text)
					   : "something other than LDP";
}

void ldp_domain_init(struct ldp *ldp)
{
	tree_init(&ldp->domain_owners, sizeof(uint32_t));
	tree_init(&ldp->conflicts, sizeof(struct prefix));
}

void ldp_domain_destroy(struct ldp *ldp)
{
	tree_clear(&ldp->domain_owners, free);
	tree_clear(&ldp->conflicts, free);
}

void ldp_domain_configure(struct ldp *ldp)
{
	const struct config_domain_label *binding;
	struct owner *owner;

	/* A label that leaves the range may be given to anything, and is then not its owner's. */
	TREE_FOREACH(owner, &ldp->domain_owners)
		if (!config_is_domain_label(ldp->config, owner->label))
			free(tree_remove(&ldp->domain_owners, owner));
	TREE_FOREACH(binding, &ldp->config->ldp.domain_labels)
		if (binding->longest_match)
			ldp_fec_mark_dirty(ldp, ldp_fec_get(ldp, &binding->prefix));
}

/* Our own config comes first, even while its FEC is away. */
static bool is_taken(const struct ldp *ldp, const struct prefix *fec, uint32_t label,
		     struct prefix *by)
{
	const struct config_domain_label *configured = config_domain_label(ldp->config, label);
	const struct owner *owner = tree_find(&ldp->domain_owners, &label);

	*by = (struct prefix){ 0 };
	if (configured && !prefix_equal(&configured->prefix, fec)) {
		*by = configured->prefix;
		return true;
	}
	if (label_is_free(&ldp->lsr->labels, label))
		return false;
	if (owner && ldp->lsr->labels.holds[label])
		*by = owner->fec;
	return !prefix_equal(by, fec);
}

/* Section 7.4. */
static void report(struct ldp *ldp, const struct ldp_conflict *conflict,
		   struct ldp_session *advertiser)
{
	struct ldp_notification notification = {
		.status = ldp->config->code_points.ldp_conflict_status,
		.message_type = LDP_LABEL_MAPPING,
		.subject = &(struct ldp_element){ .type = LDP_ELEMENT_PREFIX,
						  .prefix = conflict->fec },
	};

	log_warning("ldp: %s cannot have domain-wide label %u, which belongs to %s",
		    PREFIX_TEXT(&conflict->fec), conflict->label,
		    ldp_conflict_owner(conflict, &(struct addr_text){ "" }));
	if (ldp_session_is_up(advertiser))
		ldp_send_notification(advertiser, &notification);
}

static void enter_conflict(struct ldp *ldp, const struct ldp_conflict *conflict,
			   struct ldp_session *advertiser)
{
	struct ldp_conflict *old = tree_remove(&ldp->conflicts, conflict);

	if (!old || old->label != conflict->label)
		report(ldp, conflict, advertiser);
	tree_insert(&ldp->conflicts, xmemdup(conflict, sizeof(*conflict)));
	free(old);
}

bool ldp_domain_claim(struct ldp *ldp, struct ldp_fec *fec, uint32_t label,
		      struct ldp_session *advertiser)
{
	struct ldp_conflict conflict = { .fec = fec->prefix, .label = label };

	if (is_taken(ldp, &fec->prefix, label, &conflict.owner)) {
		enter_conflict(ldp, &conflict, advertiser);
		return false;
	}
	ldp_domain_resign(ldp, fec);
	if (fec->label == label)
		return true;
	free(tree_remove(&ldp->domain_owners, &label));
	tree_insert(&ldp->domain_owners,
		    xmemdup(&(struct owner){ label, fec->prefix }, sizeof(struct owner)));
	label_claim(&ldp->lsr->labels, label);
	return true;
}

void ldp_domain_resign(struct ldp *ldp, const struct ldp_fec *fec)
{
	free(tree_remove(&ldp->conflicts, &fec->prefix));
}

static bool is_over(const struct ldp *ldp, const struct ldp_conflict *conflict)
{
	return !is_taken(ldp, &conflict->fec, conflict->label, &(struct prefix){ 0 });
}

void ldp_domain_retry(struct ldp *ldp)
{
	const struct ldp_conflict *conflict;

	TREE_FOREACH(conflict, &ldp->conflicts)
		if (is_over(ldp, conflict))
			ldp_fec_mark_dirty(ldp, ldp_fec_get(ldp, &conflict->fec));
}

bool ldp_domain_may_retry(const struct ldp *ldp)
{
	const struct ldp_conflict *conflict;

	TREE_FOREACH(conflict, &ldp->conflicts)
		if (is_over(ldp, conflict))
			return true;
	return false;
}
