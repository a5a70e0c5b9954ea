#include "measure/flow.h"

#include "base/log.h"
#include "base/random.h"

#define ATTEMPTS 4
#define RESTART_INTERVAL 500
#define MARK_PAIRS 3 /* TC 2 and 3, 4 and 5, 6 and 7 */

static struct lsr *lsr_of(const struct flow *flow)
{
	return flow->flows->channel.lsr;
}

static bool is_by_source(const struct flow *flow)
{
	return flow->config.flow.kind == METER_SOURCE;
}

static bool is_leased(const struct flow *flow)
{
	return !is_by_source(flow) && !flow->config.flow.labels[0];
}

static void report(struct flow *flow, struct block block)
{
	if (flow->meter.in_force && flow->config.measure)
		totals_add(&flow->totals, &block);
	if (flow->observer.block)
		flow->observer.block(flow, &block);
	error_set(&flow->problem, "%s", block.unknown ? block.unknown : "");
}

static void release(struct flow *flow)
{
	if (flow->meter.number)
		lsr_remove_meter(lsr_of(flow), &flow->meter);
	lease_withdraw(&flow->lease, &flow->flows->channel, &flow->target);
	lease_withdraw(&flow->next_lease, &flow->flows->channel, &flow->target);
	memset(flow->readings, 0, sizeof(flow->readings));
	memset(flow->labels, 0, sizeof(flow->labels));
	flow->has_target = flow->asking = false;
	flow->delay = (struct delay){ 0 };
}

/* The traffic is plain until the flow has started again, and the open blocks are unknown. */
static void fall_back(struct flow *flow, const char *why, msec_t now)
{
	if (flow->meter.in_force && *flow->config.flow.name)
		log_warning("measurement %s starts again: %s", flow->config.flow.name, why);
	if (flow->meter.in_force && flow->asking)
		totals_add(&flow->totals, &(struct block){ .unknown = why });
	report(flow, (struct block){ .unknown = why });
	if (!flow->counts && flow->observer.delay)
		flow->observer.delay(flow, why);
	release(flow);
	flow->ask_at = now + RESTART_INTERVAL;
}

static void ask_soon(struct flow *flow, msec_t when)
{
	flow->asking = true;
	flow->attempts = 0;
	flow->ask_at = when;
	flow->question++;
}

static bool choose_source(struct flow *flow, struct error *error)
{
	struct way way;

	if (!target_way(lsr_of(flow), &flow->target, 0, &way, error))
		return false;
	if (way.source < 0)
		return error_set(error, "no source label is pushed; whencectl explain says why");
	flow->labels[0] = flow->labels[1] = mpls_label(way.stack.entries[way.source]);
	flow->first_mark = 2 + 2 * (flow->flows->marks++ % MARK_PAIRS);
	return true;
}

/* An egress knows an SFL's owner by its address, which must not follow the path. */
static void choose_sender(struct flow *flow)
{
	struct error ignored;
	struct way way;

	flow->target.sender = (struct addr){ 0 };
	if (target_way(lsr_of(flow), &flow->target, 0, &way, &ignored))
		channel_return_path(&flow->flows->channel, &way, &flow->target.sender,
				    &(uint16_t){ 0 }, &ignored);
}

static bool begin(struct flow *flow, msec_t now, struct error *error)
{
	if (!target_find(lsr_of(flow), &flow->config.flow, &flow->target, error))
		return false;
	flow->has_target = true;
	if (!flow->counts)
		return true;
	flow->meter.key = flow->target.key;
	if (!lsr_add_meter(lsr_of(flow), &flow->meter))
		return error_set(error, "another measurement has this traffic");
	if (!is_by_source(flow))
		choose_sender(flow);
	if (is_leased(flow)) {
		flow->lease = lease_new(flow->lease.nonce);
		return true;
	}
	memcpy(flow->labels, flow->config.flow.labels, sizeof(flow->labels));
	ask_soon(flow, now);
	return !is_by_source(flow) || choose_source(flow, error);
}

/* SFL draft, section 4.1.1. An SL keeps its TTL of 1 (source label draft, section 5.1). */
static struct forward_meter meter_setting(const struct flow *flow, bool colour)
{
	const struct config_flow *config = &flow->config.flow;
	uint32_t label = flow->labels[colour];

	if (is_by_source(flow))
		return (struct forward_meter){
			mpls_entry(label, flow->first_mark + colour, false, 1), 0, colour
		};
	return (struct forward_meter){
		mpls_entry(label, MAX(config->tc, 0), false, MAX(config->ttl, 0)),
		mpls_entry(0, config->tc < 0 ? 7 : 0, false, config->ttl < 0 ? UINT8_MAX : 0),
		colour
	};
}

static void use_colour(struct flow *flow, bool colour, msec_t now)
{
	struct forward_meter setting = meter_setting(flow, colour);

	lsr_set_meter(lsr_of(flow), &flow->meter, &setting);
	flow->colour = colour;
	flow->flip_at = now + flow->period;
}

/* RFC 9571 section 9: a query has the labels of the packets that it asks about. */
static bool colour_way(const struct flow *flow, struct way *way, struct error *error)
{
	struct forward_stack *stack = &way->stack;
	int place = is_by_source(flow)		 ? way->source
		    : flow->target.key.of_routes ? way->innermost
						 : stack->depth++;
	bool colour = !flow->colour;
	struct forward_meter setting = meter_setting(flow, colour);

	if (place < 0 ||
	    (is_by_source(flow) && mpls_label(stack->entries[place]) != flow->labels[colour]))
		return error_set(error, "the source label has changed or gone");
	stack->entries[place] = setting.entry | (setting.inherited & UINT8_MAX);
	return true;
}

/* The idle colour stands still at both ends, so it does not matter when each reads it. */
static bool send_query(struct flow *flow, const struct way *way, struct error *error)
{
	struct forward *forward = lsr_of(flow)->forward;
	struct channel *channel = &flow->flows->channel;
	bool colour = !flow->colour;
	uint8_t bytes[MESSAGE_MAX];
	struct writer packet = writer_of(bytes, sizeof(bytes));
	struct message query = { CHANNEL_LOSS,
				 .code = QUERY_OUT_OF_BAND,
				 .session = flow->session,
				 .format = TIMESTAMP_SEQUENCE,
				 .wide = true,
				 .origin = flow->question };

	flow->asked.sent = forward_meter_counter(forward, flow->meter.number, colour).packets;
	flow->asked.ingress_epoch = forward_counter_epoch(forward);
	query.values[0] = flow->asked.sent;
	if (!is_by_source(flow))
		query.synonym = (struct message_synonym){ flow->labels[colour], colour,
							  flow->target.key.egress };
	if (!channel_return_path(channel, way, &query.return_address, &query.return_port, error))
		return false;
	channel_header_write(&packet, CHANNEL_LOSS);
	message_write(&packet, &query);
	return channel_send(channel, way, &packet, error);
}

/* Packets with an SFL that the egress has forgotten are dropped, so silence ends its use. */
static void give_up(struct flow *flow, const char *why, msec_t now)
{
	if (is_by_source(flow) && flow->meter.in_force) {
		flow->asking = false;
		report(flow, (struct block){ .unknown = why });
	} else {
		fall_back(flow, why, now);
	}
}

static void ask(struct flow *flow, msec_t now)
{
	struct error error;
	struct way way;

	if (flow->attempts == ATTEMPTS) {
		give_up(flow, "the egress did not respond", now);
		return;
	}
	flow->ask_at = now + MIN(MAX(flow->period / 2 / ATTEMPTS, 250), SECONDS(1));
	if (!target_way(lsr_of(flow), &flow->target, flow->attempts++, &way, &error))
		return;
	if (!colour_way(flow, &way, &error))
		fall_back(flow, error.text, now);
	else if (!send_query(flow, &way, &error) && flow->attempts == ATTEMPTS)
		give_up(flow, error.text, now);
}

/* SFL draft, section 6. Each colour takes its new SFL, whose count is 0, while it is idle. */
static void rotate(struct flow *flow, bool colour, msec_t now)
{
	struct reading *reading = &flow->readings[colour];

	flow->labels[colour] = flow->next_lease.labels[colour];
	reading->sent =
		forward_meter_counter(lsr_of(flow)->forward, flow->meter.number, colour).packets;
	reading->received = 0;
	if (flow->labels[!colour] != flow->next_lease.labels[!colour])
		return;
	lease_withdraw(&flow->lease, &flow->flows->channel, &flow->target);
	flow->lease = flow->next_lease;
	flow->next_lease = (struct lease){ 0 };
	flow->leased_at = now;
}

/* A block lasts until the one before it is settled, so no reading is of a colour in use. */
static msec_t run_blocks(struct flow *flow, msec_t now)
{
	if (flow->asking && now >= flow->ask_at)
		ask(flow, now);
	if (flow->asking)
		return flow->ask_at;
	if (!flow->meter.in_force || !(flow->config.measure || flow->next_lease.labels[0]))
		return NEVER;
	if (now < flow->flip_at)
		return flow->flip_at;
	if (flow->next_lease.labels[0])
		rotate(flow, !flow->colour, now);
	use_colour(flow, !flow->colour, now);
	if (flow->config.measure)
		ask_soon(flow, now + flow->period / 2);
	return now;
}

static msec_t run_lease(struct flow *flow, struct lease *lease, msec_t now)
{
	struct error error;

	if (!lease->id)
		return NEVER;
	if (now >= lease->expires_at) {
		fall_back(flow, "the egress no longer grants the SFLs", now);
		return now;
	}
	if (now >= lease->send_at && lease->refusal && !flow->lease.labels[0])
		choose_sender(flow); /* the operator may have given us a better address */
	if (now >= lease->send_at &&
	    !lease_renew(lease, &flow->flows->channel, &flow->target, now, &error))
		flow->problem = error;
	else if (lease->refusal)
		error_set(&flow->problem, "the egress grants no SFLs: %s", lease->refusal);
	return MIN(lease->send_at, lease->expires_at);
}

static msec_t run_leases(struct flow *flow, msec_t now)
{
	bool rotates = flow->config.rotate_interval && flow->meter.in_force && !flow->next_lease.id;
	msec_t rotate_at =
		rotates ? flow->leased_at + SECONDS(flow->config.rotate_interval) : NEVER;

	if (now >= rotate_at)
		flow->next_lease = lease_new(flow->lease.nonce);

	msec_t current = run_lease(flow, &flow->lease, now);
	msec_t next = run_lease(flow, &flow->next_lease, now);

	return MIN(MIN(current, next), rotate_at);
}

static void lose_delay(struct flow *flow, const char *why)
{
	flow->delay = (struct delay){ 0 };
	if (flow->observer.delay)
		flow->observer.delay(flow, why);
}

static msec_t run_delay(struct flow *flow, msec_t now)
{
	struct error error;
	struct way way;

	if (!flow->times || !flow->config.measure || !flow->has_target) {
		flow->delay = (struct delay){ 0 };
		return NEVER;
	}
	if (now < flow->time_at)
		return flow->time_at;
	if (flow->delay.sent_at)
		lose_delay(flow, "the egress did not respond");
	if (!target_way(lsr_of(flow), &flow->target, 0, &way, &error) ||
	    !delay_query(&flow->delay, &flow->flows->channel, &way, flow->session + 1, &error))
		lose_delay(flow, error.text);
	return flow->time_at = now + flow->period;
}

/* Any of a VRF's routes with the same label keeps the flow going. */
static bool keeps_target(struct flow *flow)
{
	struct config_flow same = flow->config.flow;
	struct target other;
	struct error error;

	if (target_stands(lsr_of(flow), &flow->target))
		return true;
	same.egress = flow->target.key.egress.addr;
	if (!target_find(lsr_of(flow), &same, &other, &error) ||
	    memcmp(&other.key, &flow->target.key, sizeof(other.key)) != 0)
		return false;
	other.sender = flow->target.sender;
	flow->target = other;
	return true;
}

/* Packets of the idle colour may be on their way until it has been read. */
static void follow_paths(struct flow *flow)
{
	uint64_t paths = target_paths(lsr_of(flow), &flow->target);

	if (paths != flow->paths && flow->meter.in_force) {
		flow->readings[flow->colour].moved = true;
		flow->readings[!flow->colour].moved |= flow->asking;
	}
	flow->paths = paths;
}

msec_t flow_run(struct flow *flow, msec_t now)
{
	struct error error;

	if (flow->has_target && !keeps_target(flow))
		fall_back(flow, "the LSP or its label has gone", now);
	if (!flow->has_target && now >= flow->ask_at && !begin(flow, now, &error))
		fall_back(flow, error.text, now);
	if (flow->has_target && flow->counts)
		follow_paths(flow);

	msec_t leases = run_leases(flow, now);
	msec_t blocks = run_blocks(flow, now);
	msec_t delay = run_delay(flow, now);

	return flow->has_target ? MIN(MIN(leases, blocks), delay) : flow->ask_at;
}

/* The egress has one counter for each SI and mark, whichever LSP the packets took. */
static bool shares_marks(const struct flow *flow, uint64_t egress_epoch)
{
	VEC_FOREACH(each, &flow->flows->running) {
		const struct flow *other = *each;

		if (other != flow && is_by_source(other) && other->meter.in_force &&
		    other->labels[0] == flow->labels[0] && other->first_mark == flow->first_mark &&
		    other->readings[0].egress_epoch == egress_epoch)
			return true;
	}
	return false;
}

static void take_first_reading(struct flow *flow, const struct reading *reading, msec_t now)
{
	if (is_by_source(flow) && shares_marks(flow, reading->egress_epoch)) {
		fall_back(flow, "other measurements to this egress have the marks", now);
	} else if (!flow->readings[flow->colour].ingress_epoch) {
		flow->colour = !flow->colour;
		ask_soon(flow, now);
	} else {
		flow->problem = (struct error){ "" };
		flow->leased_at = now;
		use_colour(flow, false, now);
	}
}

static void hear_loss(struct flow *flow, const struct message *response, msec_t now)
{
	struct reading before = flow->readings[!flow->colour], after = flow->asked;

	if (!flow->asking || !flow->attempts || response->origin != flow->question ||
	    (uint32_t)response->values[2] != (uint32_t)after.sent)
		return;
	if (response->code != RESPONSE_SUCCESS) { /* RFC 6374 section 4.2.5 */
		(response->code < RESPONSE_FIRST_ERROR ? give_up : fall_back)(
			flow, message_code_text(response->code), now);
		return;
	}
	after.narrow = !response->wide;
	after.received = response->values[3];
	after.egress_epoch = response->epoch;
	flow->readings[!flow->colour] = after;
	if (flow->meter.in_force && is_by_source(flow) &&
	    before.egress_epoch != after.egress_epoch) {
		fall_back(flow, block_between(&before, &after).unknown, now);
		return;
	}
	flow->asking = false;
	if (flow->meter.in_force)
		report(flow, block_between(&before, &after));
	else
		take_first_reading(flow, &after, now);
}

static void hear_lease(struct flow *flow, struct lease *lease, const struct lease_message *reply,
		       bool authentic, msec_t now)
{
	if (!lease->token || lease->token != reply->token)
		return;
	if (!authentic) {
		lease->refusal = "its reply is not signed with our sfl-key";
		return;
	}
	lease_hear(lease, &flow->flows->channel, reply);
	if (!flow->labels[0] && lease->labels[0]) {
		memcpy(flow->labels, lease->labels, sizeof(flow->labels));
		ask_soon(flow, now);
	}
}

static void hear_delay(struct flow *flow, const struct message *response, uint64_t heard_at)
{
	const char *unknown = NULL;

	if (!delay_hear(&flow->delay, response, heard_at))
		return;
	if (response->code != RESPONSE_SUCCESS)
		unknown = message_code_text(response->code);
	else if (!flow->delay.has_round_trip)
		unknown = "the response has no usable times";
	if (unknown)
		error_set(&flow->problem, "delay: %s", unknown);
	if (flow->observer.delay)
		flow->observer.delay(flow, unknown);
}

static void hear_response(struct flow *flow, struct reader bytes, uint64_t heard_at, msec_t now)
{
	bool loss = message_session(bytes) == flow->session;
	struct message response;

	if (!message_read(bytes, loss ? CHANNEL_LOSS : CHANNEL_DELAY, &response) ||
	    !response.response)
		return;
	if (loss)
		hear_loss(flow, &response, now);
	else
		hear_delay(flow, &response, heard_at);
}

/* Or NULL. */
static struct flow *flow_of_session(const struct flows *flows, uint32_t session)
{
	VEC_FOREACH(flow, &flows->running) {
		if ((*flow)->session == (session & ~1U))
			return *flow;
	}
	return NULL;
}

void flows_hear(struct flows *flows, struct reader bytes, uint64_t heard_at, msec_t now)
{
	struct flow *flow = flow_of_session(flows, message_session(bytes));
	struct lease_message reply;
	bool authentic;

	if (!lease_read(bytes, flows->channel.lsr->config->measurement.key, &reply, &authentic)) {
		if (flow)
			hear_response(flow, bytes, heard_at, now);
	} else if (reply.type == LEASE_REPLY) {
		VEC_FOREACH(each, &flows->running) {
			hear_lease(*each, &(*each)->lease, &reply, authentic, now);
			hear_lease(*each, &(*each)->next_lease, &reply, authentic, now);
		}
	}
}

void flow_start(struct flow *flow, struct flows *flows)
{
	do
		flow->session = arc4random_uniform(1 << 25) << 1;
	while (flow_of_session(flows, flow->session));
	flow->flows = flows;
	VEC_PUSH(&flows->running, flow);
}

void flow_stop(struct flow *flow)
{
	release(flow);
	VEC_FOREACH(each, &flow->flows->running) {
		if (*each == flow)
			VEC_REMOVE(&flow->flows->running, each);
	}
}
