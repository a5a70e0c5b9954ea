#include "collector/controller/routers.h"

#include "base/listener.h"
#include "base/log.h"
#include "provision/channel.h"

#define MAX_STRANGERS 128
#define MAX_ROUTERS 4096

struct session {
	uint32_t key;	    /* the router ID in network order */
	uint32_t router_id; /* 0 until it is authenticated */
	struct addr address;
	bool uncommitted;
	struct routers *routers;
	struct provision_channel *channel;
};

struct routers {
	struct event_base *loop;
	struct registry *registry;
	struct listener *listener;
	VEC(struct session *) strangers; /* not yet authenticated; the oldest first */
	struct tree sessions;
};

static struct session *find_session(const struct routers *routers, uint32_t router_id)
{
	return tree_find(&routers->sessions, &(uint32_t){ htonl(router_id) });
}

static void remove_stranger(struct session *session)
{
	VEC_FOREACH(slot, &session->routers->strangers) {
		if (*slot == session) {
			VEC_REMOVE(&session->routers->strangers, slot);
			return;
		}
	}
}

static void free_session(void *item)
{
	struct session *session = item;

	provision_close(session->channel);
	free(session);
}

/* A router that is away may restart, so nothing is known of its flows. */
static void on_lost(void *owner, const char *reason)
{
	struct session *session = owner;
	struct registry *registry = session->routers->registry;
	struct managed_flow *flow = NULL;

	if (session->router_id) {
		log_warning("router %s: %s", ROUTER_ID_TEXT(session->router_id), reason);
		tree_remove(&session->routers->sessions, session);
		while ((flow = registry_next_at(registry, session->router_id, flow)))
			managed_flow_set_state(flow, FLOW_PENDING, NULL);
	} else {
		log_warning("refused a connection from %s: %s", ADDR_TEXT(&session->address),
			    reason);
		remove_stranger(session);
	}
	free_session(session);
}

static const struct provision_key *on_key(void *owner, uint32_t router_id)
{
	const struct routers *routers = ((struct session *)owner)->routers;

	if (routers->sessions.count >= MAX_ROUTERS && !find_session(routers, router_id)) {
		log_warning("router %s: %d routers are connected, which is the limit",
			    ROUTER_ID_TEXT(router_id), MAX_ROUTERS);
		return NULL;
	}
	VEC_FOREACH(key, &routers->registry->settings->keys) {
		if (!key->router_id || key->router_id == router_id)
			return &key->key;
	}
	log_warning("router %s: there is no key for it", ROUTER_ID_TEXT(router_id));
	return NULL;
}

static void send_flow(struct session *session, enum provision_type type,
		      const struct managed_flow *flow)
{
	provision_send(session->channel, &(struct provision_message){ type, .flow = flow->spec });
}

static void commit(struct session *session)
{
	uint64_t serial = session->routers->registry->serial;

	provision_send(session->channel,
		       &(struct provision_message){ PROVISION_COMMIT, .serial = serial });
	session->uncommitted = false;
}

static void on_ready(void *owner, uint32_t router_id)
{
	struct session *session = owner;
	struct routers *routers = session->routers;
	struct session *earlier = find_session(routers, router_id);
	const struct managed_flow *flow = NULL;

	if (earlier)
		on_lost(earlier, "it has connected again, or another router has its ID");
	remove_stranger(session);
	session->key = htonl(router_id);
	session->router_id = router_id;
	tree_insert(&routers->sessions, session);
	log_info("router %s: connected from %s", ROUTER_ID_TEXT(router_id),
		 ADDR_TEXT(&session->address));
	while ((flow = registry_next_at(routers->registry, router_id, flow)))
		send_flow(session, PROVISION_ADD, flow);
	commit(session);
}

/* A result may be for a flow that has been removed since. */
static void take_result(struct session *session, const struct provision_message *result)
{
	struct managed_flow *flow = registry_find_id(session->routers->registry, result->flow_id);

	if (!flow || flow->place.ingress != session->router_id)
		return;
	if (!result->refusal[0]) {
		managed_flow_set_state(flow, FLOW_INSTALLED, NULL);
		return;
	}
	managed_flow_set_state(flow, FLOW_REFUSED, result->refusal);
	log_warning("router %s refuses the flow %s: %s", ROUTER_ID_TEXT(session->router_id),
		    flow->spec.name, result->refusal);
}

static const char *on_message(void *owner, const struct provision_message *message)
{
	struct session *session = owner;

	if (message->type == PROVISION_RESULT)
		take_result(session, message);
	else if (message->type == PROVISION_COMMITTED)
		registry_confirm(session->routers->registry, session->router_id, message->serial);
	return NULL;
}

/* The oldest stranger makes way, so idle connections cannot keep a router out. */
static void on_accepted(void *context, int fd, const struct net_arrival *arrival)
{
	static const struct provision_handlers handlers = { on_key, on_ready, on_message, on_lost };
	struct routers *routers = context;
	struct session *session = xmalloc(sizeof(*session));

	if (routers->strangers.count == MAX_STRANGERS)
		on_lost(routers->strangers.items[0], "too many are waiting to authenticate");
	*session = (struct session){ .address = arrival->remote, .routers = routers };
	VEC_PUSH(&routers->strangers, session);
	if (!(session->channel = provision_accept(routers->loop, fd, &handlers, session)))
		on_lost(session, "OpenSSL does not offer TLS 1.3");
}

struct routers *routers_create(struct event_base *loop, struct registry *registry,
			       struct error *error)
{
	struct routers *routers = xmalloc(sizeof(*routers));

	*routers = (struct routers){ loop, .registry = registry };
	tree_init(&routers->sessions, sizeof(uint32_t));
	routers->listener =
		listener_open(loop, registry->settings->port, NULL, on_accepted, routers, error);
	if (routers->listener)
		return routers;
	free(routers);
	return NULL;
}

void routers_destroy(struct routers *routers)
{
	if (!routers)
		return;
	listener_close(routers->listener);
	VEC_FOREACH(session, &routers->strangers)
		free_session(*session);
	VEC_FREE(&routers->strangers);
	tree_clear(&routers->sessions, free_session);
	free(routers);
}

void routers_add(struct routers *routers, const struct managed_flow *flow)
{
	struct session *session = find_session(routers, flow->place.ingress);

	if (session)
		send_flow(session, PROVISION_ADD, flow);
}

void routers_remove(struct routers *routers, const struct managed_flow *flow)
{
	struct session *session = find_session(routers, flow->place.ingress);

	if (!session)
		return;
	send_flow(session, PROVISION_REMOVE, flow);
	session->uncommitted = true;
}

void routers_commit(struct routers *routers)
{
	struct session *session;

	TREE_FOREACH(session, &routers->sessions) {
		if (session->uncommitted)
			commit(session);
	}
}

uint32_t routers_connected_from(const struct routers *routers, uint32_t first)
{
	const struct session *session =
		tree_at_or_after(&routers->sessions, &(uint32_t){ htonl(first) });

	return session ? session->router_id : 0;
}
