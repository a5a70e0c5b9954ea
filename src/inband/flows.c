#include "inband/flows.h"

#include <bsd/string.h>

#include "base/log.h"
#include "lsr/flow_id.h"
#include "lsr/vrf.h"

_Static_assert(FLOW_SHAPE_LIMIT == FLOW_MAX_SHAPES, "the pipeline takes what the config allows");

/* An item of flows->buckets. */
struct bucket {
	uint32_t index;
	VEC(struct ingress_flow *) flows;
};

/* Why a flow cannot be added, and the flow that is in its way, if one is. */
struct obstacle {
	struct error error;
	struct ingress_flow *flow;
};

static void mask_address(__be32 mask[4], unsigned length)
{
	struct addr ones = { .family = AF_INET6 };

	memset(ones.bytes, 0xff, sizeof(ones.bytes));
	memcpy(mask, prefix_of(&ones, length).addr.bytes, sizeof(ones.bytes));
}

static uint8_t family_of(const struct flow_match *match)
{
	return match->source.addr.family | match->destination.addr.family;
}

static struct flow_key mask_of(const struct flow_match *match)
{
	struct flow_key mask = {
		.ports = { match->source_port ? 0xffff : 0, match->destination_port ? 0xffff : 0 },
		.vrf = 0xffff,
		.protocol = match->protocol ? 0xff : 0,
		.dscp = match->has_dscp ? 0xff : 0,
		.version = family_of(match) ? 0xff : 0,
		.shape = flow_match_shape(match),
	};

	mask_address(mask.source, match->source.length);
	mask_address(mask.destination, match->destination.length);
	return mask;
}

static struct flow_key key_of(const struct lsr *lsr, const struct flow_match *match)
{
	const struct lsr_vrf *vrf = lsr_vrf_named(lsr, match->vrf);
	struct flow_key mask = mask_of(match), key = {
		.ports = { htons(match->source_port), htons(match->destination_port) },
		.vrf = vrf ? vrf->id : VRF_GLOBAL,
		.protocol = match->protocol,
		.dscp = match->dscp,
		.version = family_of(match) == AF_INET ? 4 : 6,
		.shape = mask.shape,
	};

	memcpy(key.source, match->source.addr.bytes, sizeof(key.source));
	memcpy(key.destination, match->destination.addr.bytes, sizeof(key.destination));
	for (int i = 0; i < FLOW_KEY_WORDS; i++)
		key.words[i] &= mask.words[i];
	return key;
}

bool flow_match_of(const struct lsr *lsr, const struct flow_key *key, struct flow_match *match)
{
	const struct lsr_vrf *vrf = lsr_vrf(lsr, key->vrf);
	uint8_t family = key->version == 4 ? AF_INET : AF_INET6;
	struct addr source = addr_of(family, key->source);
	struct addr destination = addr_of(family, key->destination);

	*match = (struct flow_match){
		.source = prefix_of_host(&source),
		.destination = prefix_of_host(&destination),
		.source_port = ntohs(key->ports[0]),
		.destination_port = ntohs(key->ports[1]),
		.protocol = key->protocol,
		.has_dscp = true,
		.dscp = key->dscp,
	};
	if (vrf)
		strlcpy(match->vrf, vrf->config->name, sizeof(match->vrf));
	return vrf || key->vrf == VRF_GLOBAL;
}

static struct flow_rule rule_of(const struct lsr *lsr, const struct flow_spec *spec)
{
	uint32_t type = spec->edge_to_edge ? FLOW_EDGE_TO_EDGE : 0;
	struct flow_rule rule = { .key = key_of(lsr, &spec->match) };

	if (spec->transport_id)
		rule.entries[FLOW_TRANSPORT] = mpls_entry(spec->transport_id, 0, false, 0) | type;
	if (spec->service_id)
		rule.entries[FLOW_SERVICE] = mpls_entry(spec->service_id, 0, false, 0) | type;
	return rule;
}

/* Where the shape is, or belongs. The most specific comes first. */
static size_t shape_place(const struct flow_shapes *shapes, uint32_t shape)
{
	size_t at = 0;

	while (at < shapes->count && shapes->masks[at].shape > shape)
		at++;
	return at;
}

/* How many flows have it. */
static uint32_t shape_uses(const struct ingress_flows *flows, uint32_t shape)
{
	size_t at = shape_place(&flows->shapes, shape);

	return at < flows->shapes.count && flows->shapes.masks[at].shape == shape
		       ? flows->shape_uses[at]
		       : 0;
}

static void move_shapes(struct ingress_flows *flows, size_t to, size_t from)
{
	size_t count = flows->shapes.count - from;

	memmove(flows->shapes.masks + to, flows->shapes.masks + from,
		count * sizeof(struct flow_key));
	memmove(flows->shape_uses + to, flows->shape_uses + from, count * sizeof(uint32_t));
	flows->shapes.count = to + count;
}

static void hold_shape(struct ingress_flows *flows, struct flow_key mask)
{
	size_t at = shape_place(&flows->shapes, mask.shape);

	if (!shape_uses(flows, mask.shape)) {
		move_shapes(flows, at + 1, at);
		flows->shapes.masks[at] = mask;
		flows->shape_uses[at] = 0;
		forward_set_flow_shapes(flows->lsr->forward, &flows->shapes);
	}
	flows->shape_uses[at]++;
}

static void drop_shape(struct ingress_flows *flows, uint32_t shape)
{
	size_t at = shape_place(&flows->shapes, shape);

	if (--flows->shape_uses[at])
		return;
	move_shapes(flows, at, at + 1);
	forward_set_flow_shapes(flows->lsr->forward, &flows->shapes);
}

static struct bucket *bucket_of(const struct ingress_flows *flows, const struct flow_key *key)
{
	return tree_find(&flows->buckets, &(uint32_t){ flow_bucket_of(key) });
}

static void send_bucket(struct ingress_flows *flows, const struct bucket *bucket)
{
	struct flow_bucket row = { 0 };

	VEC_FOREACH(flow, &bucket->flows)
		row.rules[row.count++] = (*flow)->rule;
	forward_set_flow_bucket(flows->lsr->forward, bucket->index, &row);
}

static void add_rule(struct ingress_flows *flows, struct ingress_flow *flow)
{
	struct bucket *bucket = bucket_of(flows, &flow->rule.key);

	if (!bucket) {
		bucket = xcalloc(1, sizeof(*bucket));
		bucket->index = flow_bucket_of(&flow->rule.key);
		tree_insert(&flows->buckets, bucket);
	}
	VEC_PUSH(&bucket->flows, flow);
	send_bucket(flows, bucket);
	hold_shape(flows, mask_of(&flow->spec.match));
}

static void remove_rule(struct ingress_flows *flows, const struct ingress_flow *flow)
{
	struct bucket *bucket = bucket_of(flows, &flow->rule.key);
	struct ingress_flow **place = bucket->flows.items;

	while (*place != flow)
		place++;
	VEC_REMOVE(&bucket->flows, place);
	send_bucket(flows, bucket);
	drop_shape(flows, flow->rule.key.shape);
	if (bucket->flows.count)
		return;
	VEC_FREE(&bucket->flows);
	free(tree_remove(&flows->buckets, bucket));
}

static void tell_lsr(struct lsr *lsr, const struct flow_match *match, bool wanted)
{
	static const uint8_t families[] = { AF_INET, AF_INET6 };

	for (size_t i = 0; i < ARRAY_SIZE(families); i++) {
		struct prefix destination = match->destination;

		destination.addr.family = families[i];
		if (!family_of(match) || family_of(match) == families[i])
			lsr_measure(lsr, match->vrf, &destination, wanted);
	}
}

static void add_flow(struct ingress_flows *flows, const struct flow_spec *spec, bool configured)
{
	struct ingress_flow *flow = xmalloc(sizeof(*flow));

	*flow = (struct ingress_flow){ *spec, configured, .rule = rule_of(flows->lsr, spec) };
	tree_insert(&flows->by_name, flow);
	for (int layer = 0; layer < FLOW_LAYERS; layer++) {
		struct flow_owner owner = { mpls_label(flow->rule.entries[layer]), flow };

		if (owner.id)
			tree_insert(&flows->by_id, xmemdup(&owner, sizeof(owner)));
	}
	add_rule(flows, flow);
	tell_lsr(flows->lsr, &spec->match, true);
}

static void remove_flow(struct ingress_flows *flows, struct ingress_flow *flow)
{
	tell_lsr(flows->lsr, &flow->spec.match, false);
	remove_rule(flows, flow);
	if (flow->spec.transport_id)
		free(tree_remove(&flows->by_id, &flow->spec.transport_id));
	if (flow->spec.service_id)
		free(tree_remove(&flows->by_id, &flow->spec.service_id));
	free(tree_remove(&flows->by_name, flow));
}

struct ingress_flow *ingress_flow_of(const struct ingress_flows *flows, uint32_t id)
{
	const struct flow_owner *owner = tree_find(&flows->by_id, &id);

	return owner ? owner->flow : NULL;
}

/* In these three, `old` is a flow that is about to go, or NULL. */
static bool is_unique(const struct ingress_flows *flows, const struct flow_rule *rule,
		      const struct ingress_flow *old, struct obstacle *obstacle)
{
	const struct bucket *bucket = bucket_of(flows, &rule->key);

	for (int layer = 0; layer < FLOW_LAYERS; layer++) {
		uint32_t id = mpls_label(rule->entries[layer]);

		if ((obstacle->flow = ingress_flow_of(flows, id)) && obstacle->flow != old)
			return error_set(&obstacle->error, "flow %s has Flow-ID %u",
					 obstacle->flow->spec.name, id);
	}
	for (size_t i = 0; bucket && i < bucket->flows.count; i++)
		if ((obstacle->flow = bucket->flows.items[i]) != old &&
		    !memcmp(obstacle->flow->rule.key.words, rule->key.words,
			    sizeof(rule->key.words)))
			return error_set(&obstacle->error, "flow %s has the same match",
					 obstacle->flow->spec.name);
	obstacle->flow = NULL;
	return true;
}

static bool has_room(const struct ingress_flows *flows, const struct flow_key *key,
		     const struct ingress_flow *old, struct error *error)
{
	const struct bucket *bucket = bucket_of(flows, key);
	bool frees_shape = old && shape_uses(flows, old->rule.key.shape) == 1;

	if (!old && flows->by_name.count == FLOW_LIMIT)
		return error_set(error, "this router already measures %d flows, which is its limit",
				 FLOW_LIMIT);
	if (flows->shapes.count == FLOW_MAX_SHAPES && !shape_uses(flows, key->shape) &&
	    !frees_shape)
		return error_set(error,
				 "this router's flows already use %d combinations of fields and "
				 "prefix lengths, which is its limit",
				 FLOW_MAX_SHAPES);
	if (bucket && bucket->flows.count == FLOW_BUCKET_SIZE)
		return error_set(error, "%d other matches have the same hash", FLOW_BUCKET_SIZE);
	return true;
}

static bool may_add(const struct ingress_flows *flows, const struct flow_spec *spec,
		    const struct ingress_flow *old, struct obstacle *obstacle)
{
	struct flow_rule rule = rule_of(flows->lsr, spec);

	return is_unique(flows, &rule, old, obstacle) &&
	       has_room(flows, &rule.key, old, &obstacle->error);
}

static bool same_spec(const struct flow_spec *one, const struct flow_spec *other)
{
	return one && !memcmp(one, other, sizeof(*one));
}

bool ingress_flows_provision(struct ingress_flows *flows, const struct flow_spec *spec,
			     struct error *error)
{
	struct ingress_flow *old = tree_find(&flows->by_name, spec->name);
	struct obstacle obstacle;

	if (!flow_spec_check(spec, flows->lsr->config, error))
		return false;
	if (old && old->configured)
		return error_set(error, "a flow in this router's configuration has that name");
	if (old && same_spec(spec, &old->spec))
		return true;
	if (!may_add(flows, spec, old, &obstacle))
		return error_set(error, "%s", obstacle.error.text);
	if (old)
		remove_flow(flows, old);
	add_flow(flows, spec, false);
	return true;
}

bool ingress_flows_withdraw(struct ingress_flows *flows, const char *name)
{
	char key[CONFIG_NAME_SIZE] = "";
	struct ingress_flow *flow = strlcpy(key, name, sizeof(key)) < sizeof(key)
					    ? tree_find(&flows->by_name, key)
					    : NULL;

	if (!flow || flow->configured)
		return false;
	remove_flow(flows, flow);
	return true;
}

static void evict(struct ingress_flows *flows, struct ingress_flow *flow, const char *reason)
{
	log_warning("provisioned flow %s is no longer measured: %s", flow->spec.name, reason);
	remove_flow(flows, flow);
}

static struct ingress_flow *any_provisioned(const struct ingress_flows *flows)
{
	struct ingress_flow *flow;

	TREE_FOREACH(flow, &flows->by_name)
		if (!flow->configured)
			return flow;
	return NULL;
}

/* The config was checked as a whole, so provisioned flows are what may be in the way. */
static void add_configured(struct ingress_flows *flows, const struct flow_spec *spec)
{
	struct obstacle obstacle;

	while (!may_add(flows, spec, NULL, &obstacle)) {
		if (!obstacle.flow && !(obstacle.flow = any_provisioned(flows))) {
			log_error("flow %s is not measured: %s", spec->name, obstacle.error.text);
			return;
		}
		evict(flows, obstacle.flow, "a configured flow takes its place");
	}
	add_flow(flows, spec, true);
}

static void review(struct ingress_flows *flows, struct ingress_flow *flow)
{
	const struct config *config = flows->lsr->config;
	const struct flow_spec *configured = tree_find(&config->flow_id.flows, flow->spec.name);
	struct error error;

	if (flow->configured) {
		if (!same_spec(configured, &flow->spec))
			remove_flow(flows, flow);
	} else if (configured) {
		evict(flows, flow, "a configured flow has its name");
	} else if (!flow_spec_check(&flow->spec, config, &error)) {
		evict(flows, flow, error.text);
	}
}

void ingress_flows_configure(struct ingress_flows *flows)
{
	const struct flow_spec *spec;
	struct ingress_flow *flow;

	TREE_FOREACH(flow, &flows->by_name)
		review(flows, flow);
	TREE_FOREACH(spec, &flows->lsr->config->flow_id.flows)
		if (!tree_find(&flows->by_name, spec->name))
			add_configured(flows, spec);
}

void ingress_flows_init(struct ingress_flows *flows, struct lsr *lsr)
{
	*flows = (struct ingress_flows){ .lsr = lsr };
	tree_init(&flows->by_name, CONFIG_NAME_SIZE);
	tree_init(&flows->by_id, sizeof(uint32_t));
	tree_init(&flows->buckets, sizeof(uint32_t));
}

void ingress_flows_destroy(struct ingress_flows *flows)
{
	struct ingress_flow *flow;

	TREE_FOREACH(flow, &flows->by_name)
		remove_flow(flows, flow);
	tree_clear(&flows->by_name, NULL);
	tree_clear(&flows->by_id, NULL);
	tree_clear(&flows->buckets, NULL);
}
