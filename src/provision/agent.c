#include "provision/agent.h"

#include <errno.h>

#include "base/log.h"
#include "inband/inband.h"

static void free_flow(void *item)
{
	struct listed_flow *flow = item;

	free(flow->refusal);
	free(flow);
}

static void clear_list(struct agent *agent)
{
	tree_clear(&agent->flows, free_flow);
	agent->refused = 0;
}

static void disconnect(struct agent *agent)
{
	provision_close(agent->channel);
	event_del(agent->retry.timer);
	agent->channel = NULL;
	agent->synchronized = false;
}

static void on_lost(void *owner, const char *reason)
{
	struct agent *agent = owner;

	if (strcmp(reason, agent->problem.text) != 0)
		log_warning("controller %s port %u: %s", ADDR_TEXT(&agent->config.address),
			    agent->config.port, reason);
	error_set(&agent->problem, "%s", reason);
	disconnect(agent);
	retry_later(&agent->retry);
}

/* Installs the flow, and tells the controller if the outcome is news. */
static void install(struct agent *agent, struct listed_flow *flow)
{
	struct provision_message result = { PROVISION_RESULT,
					    .flow_id = provision_flow_id(&flow->spec) };
	struct error error;
	bool installed = inband_provision(agent->inband, &flow->spec, &error);

	if (!installed)
		memcpy(result.refusal, error.text, strnlen(error.text, sizeof(result.refusal) - 1));
	if (flow->answered && !strcmp(result.refusal, flow->refusal ? flow->refusal : ""))
		return;
	if (!installed)
		log_warning("the controller's flow %s is refused: %s", flow->spec.name, error.text);
	agent->refused += !installed - !!flow->refusal;
	free(flow->refusal);
	flow->refusal = installed ? NULL : xstrdup(result.refusal);
	flow->answered = true;
	provision_send(agent->channel, &result);
}

static void withdraw_unlisted(struct agent *agent)
{
	struct flow_spec spec = { .name = "" };
	const struct flow_spec *next;

	while ((next = inband_provisioned_after(agent->inband, spec.name))) {
		const struct listed_flow *flow = tree_find(&agent->flows, next->name);

		spec = *next;
		if (!flow || memcmp(&flow->spec, next, sizeof(*next)) != 0)
			inband_withdraw(agent->inband, spec.name);
	}
}

static void install_all(struct agent *agent, bool only_refused)
{
	struct listed_flow *flow;

	TREE_FOREACH(flow, &agent->flows) {
		if (flow->refusal || !only_refused)
			install(agent, flow);
	}
}

/* Stale flows go first, since they may hold a name, a match or room that a listed one needs. */
static void synchronize(struct agent *agent)
{
	withdraw_unlisted(agent);
	install_all(agent, false);
	agent->synchronized = true;
	agent->problem.text[0] = '\0';
	log_info("controller %s: connected, with %zu flows", ADDR_TEXT(&agent->config.address),
		 agent->flows.count);
}

static void commit(struct agent *agent, uint64_t serial)
{
	if (!agent->synchronized)
		synchronize(agent);
	else if (agent->refused)
		install_all(agent, true);
	provision_send(agent->channel,
		       &(struct provision_message){ PROVISION_COMMITTED, .serial = serial });
}

static void remove_flow(struct agent *agent, const char name[CONFIG_NAME_SIZE])
{
	struct listed_flow *flow = tree_remove(&agent->flows, name);

	if (!flow)
		return;
	inband_withdraw(agent->inband, name);
	agent->refused -= !!flow->refusal;
	free_flow(flow);
}

static const char *add_flow(struct agent *agent, const struct flow_spec *spec)
{
	struct listed_flow *flow;

	remove_flow(agent, spec->name);
	if (agent->flows.count == FLOW_LIMIT)
		return "the controller lists more flows than any router takes";
	flow = xcalloc(1, sizeof(*flow));
	flow->spec = *spec;
	tree_insert(&agent->flows, flow);
	if (agent->synchronized)
		install(agent, flow);
	return NULL;
}

/* The delay between attempts starts afresh only once a connection has lasted for a keepalive. */
static const char *on_message(void *owner, const struct provision_message *message)
{
	struct agent *agent = owner;

	if (message->type == PROVISION_ADD)
		return add_flow(agent, &message->flow);
	if (message->type == PROVISION_REMOVE)
		remove_flow(agent, message->flow.name);
	else if (message->type == PROVISION_COMMIT)
		commit(agent, message->serial);
	else if (message->type == PROVISION_KEEPALIVE)
		agent->retry.delay = 0;
	return NULL;
}

static const struct provision_key *on_key(void *owner, UNUSED uint32_t router_id)
{
	struct agent *agent = owner;

	return &agent->config.key;
}

static void on_ready(void *owner, UNUSED uint32_t router_id)
{
	clear_list(owner);
}

static void connect_now(UNUSED evutil_socket_t fd, UNUSED short events, void *context)
{
	static const struct provision_handlers handlers = { on_key, on_ready, on_message, on_lost };
	struct agent *agent = context;

	agent->channel =
		provision_connect(agent->loop, &agent->config, agent->router_id, &handlers, agent);
	if (!agent->channel)
		on_lost(agent, strerror(errno));
}

void agent_configure(struct agent *agent, const struct config *config)
{
	if (agent->router_id == config->router_id &&
	    !memcmp(&agent->config, &config->controller, sizeof(agent->config))) {
		/* The new config may clash with a flow, or have made way for one. */
		if (agent->synchronized)
			install_all(agent, false);
		return;
	}
	disconnect(agent);
	agent->config = config->controller;
	agent->router_id = config->router_id;
	agent->retry.delay = 0;
	agent->problem.text[0] = '\0';
	if (agent->config.address.family) {
		event_add(agent->retry.timer, &(struct timeval){ 0 });
	} else {
		clear_list(agent);
		withdraw_unlisted(agent);
	}
}

struct agent *agent_create(struct event_base *loop, struct inband *inband)
{
	struct agent *agent = xcalloc(1, sizeof(*agent));

	agent->loop = loop;
	agent->inband = inband;
	agent->retry.timer = evtimer_new(loop, connect_now, agent);
	tree_init(&agent->flows, CONFIG_NAME_SIZE);
	return agent;
}

void agent_destroy(struct agent *agent)
{
	if (!agent)
		return;
	disconnect(agent);
	clear_list(agent);
	event_free(agent->retry.timer);
	explicit_bzero(&agent->config.key, sizeof(agent->config.key));
	free(agent);
}
