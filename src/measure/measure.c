#include "measure/measure.h"

#include "lib/oam/echo.h"
#include "measure/responder.h"

#define MESSAGES_PER_SECOND 1000 /* of queries, and as many for leases */

static unsigned answer_query(struct measure *measure, const struct forward_arrival *arrival,
			     uint16_t channel, struct reader in)
{
	uint8_t bytes[MESSAGE_MAX];
	struct writer packet = writer_of(bytes, sizeof(bytes));
	struct message query, response;

	if (!message_read(in, channel, &query))
		return MEASURE_MALFORMED;
	if (!measure->grants.lsr->config->measurement.respond || query.response ||
	    query.code == QUERY_NO_RESPONSE)
		return MEASURE_IGNORED;
	if (!query.return_address.family)
		return MEASURE_NO_WAY_BACK;
	if (!rate_allows(&measure->query_rate, MESSAGES_PER_SECOND, clock_now()))
		return MEASURE_RATE_LIMITED;
	response = respond(&measure->grants, arrival, &query);
	message_write(&packet, &response);
	if (!channel_reply(&measure->flows.channel, &query.return_address, query.return_port,
			   &packet))
		return MEASURE_NO_WAY_BACK;
	return response.code == RESPONSE_SUCCESS ? MEASURE_ANSWERED : MEASURE_REFUSED;
}

/* The reply to a forgery is not signed, or the forger would have a signature on its own words. */
static unsigned answer_lease(struct measure *measure, struct reader in)
{
	struct lsr *lsr = measure->grants.lsr;
	const char *key = lsr->config->measurement.key;
	uint8_t bytes[MESSAGE_MAX];
	struct writer packet = writer_of(bytes, sizeof(bytes));
	struct lease_message message;
	bool authentic;

	if (!rate_allows(&measure->lease_rate, MESSAGES_PER_SECOND, clock_now()))
		return MEASURE_RATE_LIMITED;
	if (!lease_read(in, key, &message, &authentic) || message.type == LEASE_REPLY)
		return MEASURE_MALFORMED;
	grants_answer(&measure->grants, &message, authentic, clock_now());
	lease_write(&packet, &message, authentic ? key : NULL);
	channel_reply(&measure->flows.channel, &message.requester, message.port, &packet);
	return message.status;
}

static unsigned answer(struct measure *measure, const struct forward_arrival *arrival)
{
	const struct lsr *lsr = measure->grants.lsr;
	const struct kernel_link *link = kernel_link(lsr->kernel, arrival->ifindex);
	const struct config_interface *interface =
		link ? config_interface(lsr->config, link->name) : NULL;
	struct reader in = arrival->payload;
	uint16_t channel = channel_header_read(&in);

	if (arrival->fate != FORWARD_ENDED || (interface && interface->boundary))
		return MEASURE_IGNORED;
	if (channel == CHANNEL_LOSS || channel == CHANNEL_DELAY)
		return answer_query(measure, arrival, channel, in);
	if (channel == lsr->config->code_points.sfl_channel)
		return answer_lease(measure, in);
	return channel ? MEASURE_IGNORED : MEASURE_MALFORMED;
}

static void on_arrival(void *context, const struct forward_arrival *arrival)
{
	struct measure *measure = context;

	measure->outcomes[answer(measure, arrival)]++;
}

static void on_datagram(struct channel *channel, struct reader bytes, const struct timespec *time)
{
	flows_hear(CONTAINER_OF(channel, struct flows, channel), bytes, echo_timestamp(time),
		   clock_now());
}

struct measure *measure_create(struct event_base *loop, struct lsr *lsr)
{
	struct measure *measure = xcalloc(1, sizeof(*measure));

	measure->flows.channel = (struct channel){ loop, lsr, .hear = on_datagram };
	tree_init(&measure->configured, CONFIG_NAME_SIZE);
	grants_init(&measure->grants, lsr);
	forward_listen_to_channel(lsr->forward, on_arrival, measure);
	return measure;
}

static void free_flow(void *flow)
{
	flow_stop(flow);
	free(flow);
}

void measure_destroy(struct measure *measure)
{
	if (!measure)
		return;
	forward_listen_to_channel(measure->grants.lsr->forward, NULL, NULL);
	tree_clear(&measure->configured, free_flow);
	VEC_FREE(&measure->flows.running);
	grants_destroy(&measure->grants);
	channel_close(&measure->flows.channel);
	free(measure);
}

void measure_configure(struct measure *measure)
{
	const struct config_measurement *config = &measure->grants.lsr->config->measurement;
	const struct config_measured *wanted;
	struct flow *flow;

	TREE_FOREACH(flow, &measure->configured) {
		wanted = tree_find(&config->flows, flow);
		if (!wanted || memcmp(&wanted->flow, &flow->config.flow, sizeof(wanted->flow)) != 0)
			free_flow(tree_remove(&measure->configured, flow));
	}
	TREE_FOREACH(wanted, &config->flows) {
		if (!(flow = tree_find(&measure->configured, wanted))) {
			flow = xmemdup(&(struct flow){ *wanted, .counts = true, .times = true },
				       sizeof(*flow));
			tree_insert(&measure->configured, flow);
			flow_start(flow, &measure->flows);
		}
		flow->config = *wanted;
		flow->period = config->block_period;
	}
	measure->grants.review_at = 0;
}

msec_t measure_run(struct measure *measure, msec_t now)
{
	const struct lsr *lsr = measure->grants.lsr;
	msec_t next = grants_run(&measure->grants, now);

	VEC_FOREACH(flow, &measure->flows.running) {
		msec_t due = flow_run(*flow, now);

		next = MIN(next, due);
	}
	return lsr->nexthops_stale || lsr->source_routes_stale ? now : next;
}

const char *measure_outcome_name(unsigned outcome)
{
	static const char *const names[MEASURE_OUTCOME_COUNT] = {
		[MEASURE_ANSWERED] = "query-answered",	 [MEASURE_REFUSED] = "query-refused",
		[MEASURE_IGNORED] = "ignored",		 [MEASURE_MALFORMED] = "malformed",
		[MEASURE_RATE_LIMITED] = "rate-limited", [MEASURE_NO_WAY_BACK] = "no-way-back",
	};

	return outcome < LEASE_STATUS_COUNT ? lease_status_name(outcome) : names[outcome];
}
