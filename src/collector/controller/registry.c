#include "collector/controller/registry.h"

#include <stdio.h>

#include "collector/controller/match.h"
#include "provision/message.h"

/* Where two IDs alternate, an even one takes the next too. So only even ones are allocated. */
#define ID_STEP 2
#define FIRST_FLOW_ID 16
#define LAST_FLOW_ID 0xfffff

struct ingress {
	uint32_t router_id;
	uint32_t flows;
	uint64_t confirmed; /* serial */
};

struct policy_use {
	char name[POLICY_NAME_SIZE];
	uint32_t flows;
};

void registry_init(struct registry *registry, const struct controller_settings *settings)
{
	*registry = (struct registry){ settings, .serial = 1 };
	tree_init(&registry->flows, CONFIG_NAME_SIZE);
	tree_init(&registry->places, sizeof(struct flow_place));
	tree_init(&registry->ids, sizeof(uint32_t));
	tree_init(&registry->ingresses, sizeof(uint32_t));
	tree_init(&registry->policies, POLICY_NAME_SIZE);
}

static void free_flow(void *flow)
{
	managed_flow_free(flow);
}

void registry_free(struct registry *registry)
{
	tree_clear(&registry->places, NULL);
	tree_clear(&registry->flows, free_flow);
	tree_clear(&registry->ids, free);
	tree_clear(&registry->ingresses, free);
	tree_clear(&registry->policies, free);
}

/* Finds the item, or adds one of zeroes. */
static void *get(struct tree *tree, const void *key, size_t size)
{
	void *item = tree_find(tree, key);

	if (!item) {
		item = memcpy(xcalloc(1, size), key, tree->key_size);
		tree_insert(tree, item);
	}
	return item;
}

static struct ingress *get_ingress(struct registry *registry, uint32_t router_id)
{
	return get(&registry->ingresses, &router_id, sizeof(struct ingress));
}

static struct held_id *find_held(const struct registry *registry, uint32_t id)
{
	return tree_find(&registry->ids, &(uint32_t){ htonl(id) });
}

static struct held_id *hold(struct registry *registry, uint32_t id, uint32_t ingress,
			    struct managed_flow *flow)
{
	struct held_id *held = get(&registry->ids, &(uint32_t){ htonl(id) }, sizeof(*held));

	*held = (struct held_id){ held->key, id, flow, ingress, registry->serial, NEVER };
	return held;
}

static void release(struct registry *registry, uint32_t id)
{
	free(tree_remove(&registry->ids, &(uint32_t){ htonl(id) }));
}

struct managed_flow *registry_find(const struct registry *registry, const char *name)
{
	char key[CONFIG_NAME_SIZE] = "";

	if (strlen(name) >= sizeof(key))
		return NULL;
	return tree_find(&registry->flows, memcpy(key, name, strlen(name) + 1));
}

struct managed_flow *registry_find_id(const struct registry *registry, uint32_t flow_id)
{
	const struct held_id *held = find_held(registry, flow_id);

	return held ? held->flow : NULL;
}

struct managed_flow *registry_find_place(const struct registry *registry,
					 const struct flow_place *place)
{
	struct flow_place *found = tree_find(&registry->places, place);

	return found ? CONTAINER_OF(found, struct managed_flow, place) : NULL;
}

struct managed_flow *registry_next_at(const struct registry *registry, uint32_t ingress,
				      const struct managed_flow *flow)
{
	struct flow_place first = { .ingress = ingress };
	struct flow_place *next = flow ? tree_after(&registry->places, &flow->place)
				       : tree_at_or_after(&registry->places, &first);

	return next && next->ingress == ingress ? CONTAINER_OF(next, struct managed_flow, place)
						: NULL;
}

uint32_t registry_count_of_policy(const struct registry *registry, const struct flow_policy *policy)
{
	const struct policy_use *use = tree_find(&registry->policies, policy->name);

	return use ? use->flows : 0;
}

static void count(struct registry *registry, const struct managed_flow *flow, int change)
{
	struct policy_use *use = get(&registry->policies, flow->policy, sizeof(*use));

	use->flows += change;
	get_ingress(registry, flow->place.ingress)->flows += change;
}

/* `owner` is the flow, or NULL to retire its IDs. */
static void hold_ids(struct registry *registry, const struct managed_flow *flow,
		     struct managed_flow *owner)
{
	if (flow->spec.transport_id)
		hold(registry, flow->spec.transport_id, flow->place.ingress, owner);
	if (flow->spec.service_id)
		hold(registry, flow->spec.service_id, flow->place.ingress, owner);
}

void registry_restore(struct registry *registry, struct managed_flow *flow)
{
	tree_insert(&registry->flows, flow);
	tree_insert(&registry->places, &flow->place);
	count(registry, flow, 1);
	hold_ids(registry, flow, flow);
}

void registry_retire(struct registry *registry, struct managed_flow *flow)
{
	tree_remove(&registry->flows, flow);
	tree_remove(&registry->places, &flow->place);
	count(registry, flow, -1);
	registry->serial++;
	hold_ids(registry, flow, NULL);
}

void registry_forget(struct registry *registry, struct managed_flow *flow)
{
	registry_retire(registry, flow);
	release(registry, flow->spec.transport_id);
	release(registry, flow->spec.service_id);
}

static bool is_available(const struct registry *registry, uint32_t id)
{
	return id >= FIRST_FLOW_ID && id <= LAST_FLOW_ID && id % ID_STEP == 0 &&
	       !find_held(registry, id);
}

static bool check_ids(const struct registry *registry, const struct flow_spec *spec,
		      struct error *error)
{
	if (!spec->transport_id && !spec->service_id)
		return error_set(error, "a flow needs a transport ID, a service ID or both");
	if (spec->transport_id == spec->service_id ||
	    (spec->transport_id && !is_available(registry, spec->transport_id)) ||
	    (spec->service_id && !is_available(registry, spec->service_id)))
		return error_set(error, "a Flow-ID is odd, out of range, or used twice");
	return true;
}

static bool check_flow(const struct registry *registry, const struct managed_flow *flow,
		       struct error *error)
{
	const char *name = flow->spec.name;
	size_t length = 0;

	while (length < CONFIG_NAME_SIZE && name[length] >= ' ' && name[length] <= '~')
		length++;
	if (!length || length == CONFIG_NAME_SIZE || name[length])
		return error_set(error, "name: expected 1 to %d characters of printable ASCII",
				 CONFIG_NAME_SIZE - 1);
	if (!flow->place.ingress)
		return error_set(error, "ingress: expected a router ID");
	return check_ids(registry, &flow->spec, error) && match_check(&flow->spec.match, error);
}

static bool check_unique(const struct registry *registry, const struct managed_flow *flow,
			 struct error *error)
{
	const struct managed_flow *twin = registry_find_place(registry, &flow->place);

	if (tree_find(&registry->flows, flow))
		return error_set(error, "there is a flow named %s already", flow->spec.name);
	return !twin ||
	       error_set(error, "the flow %s has the same ingress and match", twin->spec.name);
}

enum flow_outcome registry_adopt(struct registry *registry, struct managed_flow *flow,
				 struct error *error)
{
	const struct ingress *ingress = tree_find(&registry->ingresses, &flow->place.ingress);

	flow->place.match = flow->spec.match;
	if (!check_flow(registry, flow, error))
		return FLOW_INVALID;
	if (!check_unique(registry, flow, error))
		return FLOW_CONFLICT;
	if (ingress && ingress->flows == FLOW_LIMIT) {
		error_set(error, "%s has %d flows, which is the limit; remove one first",
			  ROUTER_ID_TEXT(ingress->router_id), FLOW_LIMIT);
		return FLOW_NO_ROOM;
	}
	registry_restore(registry, flow);
	return FLOW_DONE;
}

static uint32_t range_size(const struct registry *registry)
{
	return (registry->settings->last_id - registry->settings->first_id) / ID_STEP + 1;
}

/* It goes round the whole range before it comes back to an ID that was freed. */
static bool allocate(struct registry *registry, uint32_t *id, uint32_t other)
{
	const struct controller_settings *settings = registry->settings;

	registry->exhausted = false;
	for (uint32_t left = range_size(registry); left; left--) {
		if (registry->next_id < settings->first_id || registry->next_id > settings->last_id)
			registry->next_id = settings->first_id;
		*id = registry->next_id;
		registry->next_id += ID_STEP;
		if (*id != other && !find_held(registry, *id))
			return true;
	}
	registry->exhausted = true;
	return false;
}

static bool make_spec(struct registry *registry, const struct flow_request *request,
		      struct flow_spec *spec, struct error *error)
{
	*spec = (struct flow_spec){ .match = request->match,
				    .edge_to_edge = request->edge_to_edge };
	if ((request->transport && !allocate(registry, &spec->transport_id, 0)) ||
	    (request->service && !allocate(registry, &spec->service_id, spec->transport_id)))
		return error_set(error,
				 "no Flow-ID from %u to %u is free; remove flows, or widen "
				 "the range",
				 registry->settings->first_id, registry->settings->last_id);
	if (request->policy)
		snprintf(spec->name, sizeof(spec->name), "%s-%u", request->policy->name,
			 provision_flow_id(spec));
	else
		memcpy(spec->name, request->name, strnlen(request->name, sizeof(spec->name)));
	return true;
}

enum flow_outcome registry_add(struct registry *registry, const struct flow_request *request,
			       msec_t now, struct managed_flow **flow, struct error *error)
{
	struct managed_flow *new = xcalloc(1, sizeof(*new));
	enum flow_outcome outcome = FLOW_NO_ROOM;

	new->place.ingress = request->ingress;
	new->active_at = now;
	if (request->policy)
		memcpy(new->policy, request->policy->name, sizeof(new->policy));
	if (make_spec(registry, request, &new->spec, error))
		outcome = registry_adopt(registry, new, error);
	if (outcome == FLOW_DONE)
		*flow = new;
	else
		free(new);
	return outcome;
}

bool registry_adopt_retired(struct registry *registry, uint32_t flow_id, uint32_t ingress)
{
	return is_available(registry, flow_id) && hold(registry, flow_id, ingress, NULL);
}

void registry_confirm(struct registry *registry, uint32_t ingress, uint64_t serial)
{
	get_ingress(registry, ingress)->confirmed = MIN(serial, registry->serial);
}

/* Reports are not authenticated, so they may take only half of the range out of use. */
static bool may_hold_foreign(const struct registry *registry, uint32_t id)
{
	return id >= registry->settings->first_id && id <= registry->settings->last_id &&
	       registry->foreign_ids < range_size(registry) / 2;
}

void registry_note_use(struct registry *registry, uint32_t flow_id, bool packets, msec_t now)
{
	uint32_t id = flow_id - flow_id % ID_STEP;
	struct held_id *held = find_held(registry, id);

	if (!held && may_hold_foreign(registry, id)) {
		hold(registry, id, 0, NULL)->free_at = now + registry->settings->hold_time;
		registry->foreign_ids++;
	} else if (held && held->flow) {
		if (packets && held->flow->state != FLOW_REFUSED)
			held->flow->active_at = now;
	} else if (held && (packets || !held->ingress)) {
		held->free_at = MAX(held->free_at, now + registry->settings->hold_time);
	}
}

bool registry_sweep(struct registry *registry, msec_t now)
{
	struct held_id *held;
	bool freed_retired = false;

	TREE_FOREACH(held, &registry->ids) {
		if (held->free_at <= now) {
			registry->foreign_ids -= !held->ingress;
			freed_retired |= held->ingress != 0;
			release(registry, held->id);
		} else if (!held->flow && held->free_at == NEVER &&
			   get_ingress(registry, held->ingress)->confirmed >= held->serial) {
			held->free_at = now + registry->settings->hold_time;
		}
	}
	return freed_retired;
}

void managed_flow_set_state(struct managed_flow *flow, enum flow_state state, const char *refusal)
{
	free(flow->refusal);
	flow->state = state;
	flow->refusal = refusal ? xstrdup(refusal) : NULL;
}

void managed_flow_free(struct managed_flow *flow)
{
	free(flow->refusal);
	free(flow->saved);
	free(flow);
}

const char *flow_state_name(enum flow_state state)
{
	static const char *const names[] = { "pending", "installed", "refused" };

	return names[state];
}
