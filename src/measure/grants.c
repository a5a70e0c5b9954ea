#include "measure/grants.h"

#include "base/random.h"
#include "lsr/pseudowire.h"
#include "lsr/vrf.h"

#define REVIEW_INTERVAL 250
#define MAX_REQUESTERS 65536
#define QUOTAS_WITH_ENDED 4
#define MAX_SYNONYMS (UINT16_MAX / 2) /* of one label, whose holds must not overflow */

struct held_lease {
	uint64_t id;
	uint32_t labels[2];
};

/* It is never forgotten, as its old messages would then be new again. */
struct requester {
	struct addr address;
	uint64_t sequence;
	VEC(struct held_lease) leases;
};

static struct grant *find(const struct grants *grants, uint32_t label)
{
	return tree_find(&grants->labels, &(uint32_t){ htonl(label) });
}

const struct grant *grants_find(const struct grants *grants, uint32_t label)
{
	return find(grants, label);
}

static void set_actions(struct grants *grants, struct grant *grant,
			struct config_sfl_actions actions)
{
	struct watch watch = { actions.sample_interval, .timestamp = actions.timestamp };

	if (grant->actions.sample_interval == actions.sample_interval &&
	    grant->actions.timestamp == actions.timestamp)
		return;
	grant->actions = actions;
	forward_set_watch(grants->lsr->forward, grant->label,
			  watch.sample_interval || watch.timestamp ? &watch : NULL);
}

/* The hold keeps the original's value from taking another meaning under the SFL. */
static void install(struct grants *grants, struct grant grant, struct config_sfl_actions actions)
{
	struct forward_entry entry = { FORWARD_SYNONYM, .original = grant.original };

	grant.key = htonl(grant.label);
	set_actions(grants, &grant, actions);
	label_hold(&grants->lsr->labels, grant.original);
	tree_insert(&grants->labels, xmemdup(&grant, sizeof(grant)));
	forward_set_label(grants->lsr->forward, grant.label, &entry);
}

static void uninstall(struct grants *grants, struct grant *grant)
{
	forward_set_label(grants->lsr->forward, grant->label, NULL);
	set_actions(grants, grant, (struct config_sfl_actions){ 0 });
	label_drop(&grants->lsr->labels, grant->original);
	label_drop(&grants->lsr->labels, grant->label);
	free(tree_remove(&grants->labels, grant));
}

static bool ends_here(const struct grants *grants, uint32_t original, const struct prefix *fec)
{
	const struct lsp *lsp = tree_find(&grants->lsr->lsps, fec);
	struct forward_entry entry;

	if (original == LABEL_NONE)
		return !fec->addr.family || (lsp && lsp->egress);
	return label_is_unreserved(original) && grants->lsr->labels.holds[original] &&
	       !find(grants, original) &&
	       forward_get_label(grants->lsr->forward, original, &entry) && !entry.path_count;
}

static uint32_t original_of(const struct lsr *lsr, const struct config_static_sfl *sfl)
{
	const struct lsr_vrf *vrf = lsr_vrf_named(lsr, sfl->vrf);
	const struct lsr_pseudowire *wire = tree_find(&lsr->pseudowires, sfl->pseudowire);

	return vrf ? vrf->label : wire ? wire->labels.local : LABEL_NONE;
}

static void renew_static(struct grants *grants, const struct config_static_sfl *sfl)
{
	struct grant wanted = { 0, sfl->label, original_of(grants->lsr, sfl), sfl->source,
				.expires_at = NEVER };
	struct grant *grant = find(grants, sfl->label);

	if (grant && !grant->lease && grant->original == wanted.original) {
		grant->source = wanted.source;
		grant->expires_at = NEVER;
		set_actions(grants, grant, sfl->actions);
		return;
	}
	if (grant && !grant->lease)
		uninstall(grants, grant);
	/* After a change of range, the label may not be free yet. */
	if (!label_is_free(&grants->lsr->labels, sfl->label) ||
	    ((*sfl->vrf || *sfl->pseudowire) && wanted.original == LABEL_NONE))
		return;
	label_claim(&grants->lsr->labels, sfl->label);
	install(grants, wanted, sfl->actions);
}

/*
 * An ingress pushes an SFL from before a restart until it is refused a refresh or a count. The SFL
 * has no source now, so both will be, and it stays until then.
 */
static void adopt_former(struct grants *grants, msec_t now)
{
	const struct config_measurement *config = &grants->lsr->config->measurement;
	struct label_pool *pool = &grants->lsr->labels;

	if (!grants->lsr->restart.recovering)
		VEC_FREE(&grants->former.list);
	VEC_FOREACH(sfl, &grants->former.list) {
		struct grant grant = { .label = sfl->label,
				       .original = sfl->original,
				       .source = addr_from_u32(INADDR_ANY),
				       .lease = UINT64_MAX,
				       .expires_at = now + SECONDS(config->lifetime) };

		if (!sfl->label || !label_is_free(pool, sfl->label) ||
		    !ends_here(grants, grant.original, &grant.fec))
			continue;
		label_claim(pool, sfl->label);
		install(grants, grant, config->leased_actions);
		sfl->label = 0;
	}
}

/* The queue's size and the interval between reviews bound the rate. */
static void take_samples(struct grants *grants)
{
	struct forward_samples queued = forward_take_samples(grants->lsr->forward);

	grants->samples.lost += queued.lost;
	VEC_FOREACH(raw, &queued.rows) {
		const struct grant *grant = find(grants, raw->label);

		if (grant)
			samples_add(&grants->samples, raw, &grant->source);
		else
			grants->samples.lost++;
	}
	VEC_FREE(&queued.rows);
}

msec_t grants_run(struct grants *grants, msec_t now)
{
	const struct config_measurement *config = &grants->lsr->config->measurement;
	struct grant *grant;

	if (now < grants->review_at)
		return grants->review_at;
	take_samples(grants);
	TREE_FOREACH(grant, &grants->labels) {
		if (grant->lease)
			set_actions(grants, grant, config->leased_actions);
		else
			grant->expires_at = MIN(grant->expires_at, now);
		if (grant->expires_at <= now - LSR_LABEL_LINGER ||
		    !ends_here(grants, grant->original, &grant->fec))
			uninstall(grants, grant);
	}
	VEC_FOREACH(sfl, &config->static_sfls)
		renew_static(grants, sfl);
	adopt_former(grants, now);
	grants->review_at =
		grants->labels.count || grants->former.list.count || config->static_sfls.count
			? now + REVIEW_INTERVAL
			: NEVER;
	return grants->review_at;
}

/* A requester chooses its IDs, so another may have the same one, and these labels by now. */
static bool is_installed(const struct grants *grants, const struct requester *requester,
			 const struct held_lease *lease)
{
	for (int colour = 0; colour < 2; colour++) {
		const struct grant *grant = find(grants, lease->labels[colour]);

		if (!grant || grant->lease != lease->id ||
		    !addr_equal(&grant->source, &requester->address))
			return false;
	}
	return true;
}

static void forget_uninstalled(const struct grants *grants, struct requester *requester)
{
	struct held_lease *kept = requester->leases.items;

	VEC_FOREACH(lease, &requester->leases)
		if (is_installed(grants, requester, lease))
			*kept++ = *lease;
	requester->leases.count = kept - requester->leases.items;
}

static bool is_live(const struct grants *grants, const struct held_lease *lease, msec_t now)
{
	return find(grants, lease->labels[0])->expires_at > now;
}

/* Or NULL. */
static struct held_lease *find_lease(const struct grants *grants, const struct requester *requester,
				     uint64_t id, msec_t now)
{
	VEC_FOREACH(lease, &requester->leases)
		if (lease->id == id && is_live(grants, lease, now))
			return lease;
	return NULL;
}

/* A lease that has ended keeps its labels a little longer, so those have a bound too. */
static bool is_over_quota(const struct grants *grants, const struct requester *requester,
			  msec_t now)
{
	size_t quota = grants->lsr->config->measurement.quota, live = 0;

	VEC_FOREACH(lease, &requester->leases)
		live += is_live(grants, lease, now);
	return live >= quota || requester->leases.count >= QUOTAS_WITH_ENDED * quota;
}

static void set_expiry(struct grants *grants, const struct held_lease *lease, msec_t expires_at)
{
	find(grants, lease->labels[0])->expires_at = expires_at;
	find(grants, lease->labels[1])->expires_at = expires_at;
}

static enum lease_status open_lease(struct grants *grants, struct requester *requester,
				    const struct lease_message *request, msec_t now)
{
	struct label_pool *pool = &grants->lsr->labels;
	struct grant grant = { .original = request->original ? request->original : LABEL_NONE,
			       .source = request->requester,
			       .fec = request->fec,
			       .lease = request->id };
	struct held_lease lease = { .id = request->id };

	if (!ends_here(grants, grant.original, &grant.fec))
		return LEASE_NOT_EGRESS;
	if (is_over_quota(grants, requester, now) ||
	    (request->original && pool->holds[request->original] > MAX_SYNONYMS))
		return LEASE_OVER_QUOTA;
	lease.labels[0] = label_allocate(pool);
	if ((lease.labels[1] = label_allocate(pool)) == LABEL_NONE) {
		label_drop(pool, lease.labels[0]);
		return LEASE_NO_LABELS;
	}
	for (int colour = 0; colour < 2; colour++) {
		grant.label = lease.labels[colour];
		install(grants, grant, grants->lsr->config->measurement.leased_actions);
	}
	VEC_PUSH(&requester->leases, lease);
	grants->review_at = 0;
	return LEASE_GRANTED;
}

/* A request that comes again, because its reply was lost, gets the same labels. */
static enum lease_status serve(struct grants *grants, struct requester *requester,
			       struct lease_message *message, msec_t now)
{
	const struct held_lease *lease = find_lease(grants, requester, message->id, now);

	if (!lease) {
		enum lease_status status = message->type == LEASE_REQUEST && message->id
						   ? open_lease(grants, requester, message, now)
						   : LEASE_UNKNOWN;

		if (status != LEASE_GRANTED)
			return status;
		lease = &requester->leases.items[requester->leases.count - 1];
	}
	if (message->type == LEASE_WITHDRAW) {
		set_expiry(grants, lease, now);
		return LEASE_WITHDRAWN;
	}
	message->lifetime = MIN(message->lifetime, grants->lsr->config->measurement.lifetime);
	memcpy(message->labels, lease->labels, sizeof(message->labels));
	set_expiry(grants, lease, now + SECONDS(message->lifetime));
	return LEASE_GRANTED;
}

static bool may_ask(const struct config *config, const struct addr *address)
{
	VEC_FOREACH(prefix, &config->measurement.grant_to) {
		if (prefix_contains(prefix, address))
			return true;
	}
	return false;
}

/* NULL if there are too many. */
static struct requester *requester_at(struct grants *grants, const struct addr *address)
{
	struct requester *requester = tree_find(&grants->requesters, address);

	if (!requester && grants->requesters.count < MAX_REQUESTERS) {
		requester = xmemdup(&(struct requester){ .address = *address }, sizeof(*requester));
		tree_insert(&grants->requesters, requester);
	}
	return requester;
}

/* The nonce refuses what was sent before this daemon started, and the sequence all since. */
static enum lease_status judge(struct grants *grants, struct lease_message *message, bool authentic,
			       msec_t now)
{
	if (!may_ask(grants->lsr->config, &message->requester))
		return LEASE_UNAUTHORISED;
	if (!authentic)
		return LEASE_BAD_SIGNATURE;

	struct requester *requester = requester_at(grants, &message->requester);

	if (!requester)
		return LEASE_OVER_QUOTA;
	if (message->nonce != grants->nonce || message->sequence <= requester->sequence) {
		bool knew_nonce = message->nonce == grants->nonce;

		message->nonce = grants->nonce;
		message->sequence = requester->sequence;
		return knew_nonce ? LEASE_REPLAYED : LEASE_CHALLENGED;
	}
	requester->sequence = message->sequence;
	forget_uninstalled(grants, requester);
	return serve(grants, requester, message, now);
}

void grants_answer(struct grants *grants, struct lease_message *message, bool authentic, msec_t now)
{
	message->status = judge(grants, message, authentic, now);
	message->type = LEASE_REPLY;
}

void grants_init(struct grants *grants, struct lsr *lsr)
{
	*grants = (struct grants){ lsr, .nonce = random_u64() | 1 };
	tree_init(&grants->labels, sizeof(uint32_t));
	tree_init(&grants->requesters, sizeof(struct addr));
	keeper_list_synonyms(forward_keeper(lsr->forward), &grants->former);
}

static void free_requester(void *item)
{
	struct requester *requester = item;

	VEC_FREE(&requester->leases);
	free(requester);
}

void grants_destroy(struct grants *grants)
{
	struct grant *grant;

	TREE_FOREACH(grant, &grants->labels)
		uninstall(grants, grant);
	tree_clear(&grants->labels, NULL);
	tree_clear(&grants->requesters, free_requester);
	VEC_FREE(&grants->former.list);
}
