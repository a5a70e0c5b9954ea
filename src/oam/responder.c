#include "oam/responder.h"

#include <netinet/ip.h>

#include "base/net.h"
#include "forward/address.h"
#include "oam/envelope.h"
#include "oam/validate.h"

const char *responder_outcome_name(enum responder_outcome outcome)
{
	static const char *const names[RESPONDER_OUTCOME_COUNT] = {
		[RESPONDER_ANSWERED] = "answered",
		[RESPONDER_DISABLED] = "disabled",
		[RESPONDER_WRONG_INTERFACE] = "wrong-interface",
		[RESPONDER_NOT_A_REQUEST] = "not-a-request",
		[RESPONDER_WRONG_SOURCE] = "wrong-source",
		[RESPONDER_RATE_LIMITED] = "rate-limited",
		[RESPONDER_NOT_WANTED] = "no-reply-wanted",
		[RESPONDER_SEND_FAILED] = "send-failed",
	};

	return names[outcome];
}

/* A reply would take the global table, so a VRF's interface is outside too. */
static bool is_inside_domain(const struct config *config, const struct kernel_link *link)
{
	const struct config_interface *interface =
		link ? config_interface(config, link->name) : NULL;

	return forward_link_carries_labels(config, link) &&
	       !(interface && (interface->boundary || interface->vrf));
}

static bool may_ask(const struct config *config, const struct envelope *envelope)
{
	struct prefix source = prefix_of_host(&envelope->source);

	return addr_is_unicast(&envelope->source) && !addr_is_link_local(&envelope->source) &&
	       envelope->source_port && prefix_list_permits(config->lsp_ping.accept_from, &source);
}

/* There is no control channel for reply mode 4. */
static bool wants_reply(const struct echo *request, const struct forward_stack *stack)
{
	if (request->flags & ECHO_ONLY_IF_EXPIRED && stack->depth &&
	    mpls_ttl(stack->entries[0]) > 1)
		return false;
	return request->reply_mode == ECHO_REPLY_UDP ||
	       request->reply_mode == ECHO_REPLY_ROUTER_ALERT;
}

/* Sections 4.4 (step 1) and 4.5. `problem` is what reading the request found. */
static void make_reply(const struct responder *responder, const struct forward_arrival *arrival,
		       const struct echo *request, enum echo_code problem, struct echo *reply)
{
	*reply = (struct echo){
		.type = ECHO_REPLY,
		.reply_mode = request->reply_mode,
		.code = problem,
		.handle = request->handle,
		.sequence = request->sequence,
		.sent = request->sent,
		.received = echo_timestamp(&arrival->time),
	};
	if (problem == ECHO_NOT_UNDERSTOOD) {
		reply->errored_count = request->errored_count;
		memcpy(reply->errored, request->errored, sizeof(reply->errored));
	}
	if (problem)
		return;
	if (request->pad.left && *request->pad.at == ECHO_PAD_COPY)
		reply->pad = request->pad;
	oam_validate(responder->lsr, responder->bgp, arrival, request, reply);
}

static bool write_reply(struct writer *out, const struct echo *reply, struct envelope envelope)
{
	uint8_t bytes[ENVELOPE_MAX];
	struct writer message = writer_of(bytes, sizeof(bytes));

	echo_write(&message, reply);
	envelope.message = reader_of(bytes, message.used);
	envelope_write(out, &envelope);
	return envelope.source.family && writer_ok(&message) && writer_ok(out);
}

static enum responder_outcome answer(const struct responder *responder,
				     const struct forward_arrival *arrival,
				     const struct envelope *asked, struct writer *out,
				     bool *router_alert)
{
	const struct lsr *lsr = responder->lsr;
	struct echo request, reply;
	enum echo_code problem = echo_read(asked->message, &request);

	if (request.type != ECHO_REQUEST)
		return RESPONDER_NOT_A_REQUEST;
	if (!wants_reply(&request, &arrival->stack))
		return RESPONDER_NOT_WANTED;
	make_reply(responder, arrival, &request, problem, &reply);
	*router_alert = request.reply_mode == ECHO_REPLY_ROUTER_ALERT;

	struct envelope envelope = {
		.source = address_to_send_from(lsr->kernel, lsr->config, arrival->ifindex,
					       asked->source.family),
		.destination = asked->source,
		.source_port = ECHO_PORT,
		.destination_port = asked->source_port,
		.ttl = NET_MAX_TTL,
		.tos = request.has_reply_tos ? request.reply_tos : IPTOS_CLASS_CS6,
		.router_alert = *router_alert,
	};

	return write_reply(out, &reply, envelope) ? RESPONDER_ANSWERED : RESPONDER_SEND_FAILED;
}

/* Only what would be answered counts towards the rate, so outsiders cannot use it up. */
enum responder_outcome responder_answer(struct responder *responder,
					const struct forward_arrival *arrival, msec_t now,
					struct writer *out, bool *router_alert)
{
	const struct config *config = responder->lsr->config;
	struct envelope asked;

	if (!config->lsp_ping.respond)
		return RESPONDER_DISABLED;
	if (!is_inside_domain(config, kernel_link(responder->lsr->kernel, arrival->ifindex)))
		return RESPONDER_WRONG_INTERFACE;
	if (!envelope_read(arrival->payload, &asked) || asked.destination_port != ECHO_PORT)
		return RESPONDER_NOT_A_REQUEST;
	if (!may_ask(config, &asked))
		return RESPONDER_WRONG_SOURCE;
	if (!rate_allows(&responder->rate, config->lsp_ping.rate_limit, now))
		return RESPONDER_RATE_LIMITED;
	return answer(responder, arrival, &asked, out, router_alert);
}
