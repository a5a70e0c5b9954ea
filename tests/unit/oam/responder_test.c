#include "oam/responder.h"

#include "oam/envelope.h"
#include "tests/unit/lsr/bench.h"

#define OWN "192.0.2.2/32"
#define FAR "192.0.2.3/32"	  /* 20 is swapped for 30 */
#define NEAR "192.0.2.4/32"	  /* 21 is popped */
#define OUTSIDE "192.0.2.5/32"	  /* 22 leads to a link without MPLS */
#define UNFINISHED "192.0.2.6/32" /* 23 has no label to be swapped for */

struct rig {
	struct bench bench;
	struct responder responder;
	struct forward_arrival arrival;
	struct envelope envelope;
	struct echo request;
	struct echo reply;
	uint8_t answer[ENVELOPE_MAX];
};

static void add_lsp(struct rig *rig, const char *fec, uint32_t in, uint32_t ifindex, uint32_t out)
{
	union lsp_buffer buffer = { .lsp = { *PREFIX(fec), .egress = !ifindex,
					     .hop_count = !!ifindex, .local_label = in } };

	buffer.lsp.hops[0] = (struct lsp_hop){ { ifindex, *ADDR("10.0.3.2") }, .label = out };
	lsr_set_lsp(rig->bench.lsr, &buffer.lsp);
}

/* Requests come in on e2. e4 has no MPLS, e5 is a boundary, and e6 has no LDP. */
static struct rig *rig_create(const char *settings)
{
	struct rig *rig = xcalloc(1, sizeof(*rig));

	bench_start(
		&rig->bench,
		bench_config(
			"'router-id': '192.0.2.2', 'boundary-interface': ['e5'],"
			"'ldp': {'interface': [{'name': 'e2'}, {'name': 'e3'}, {'name': 'e5'}]},"
			"'forwarding': {'interface': ['e6']},"
			"'prefix-list': [{'name': 'none'}], 'lsp-ping': {%s}",
			settings));
	for (uint32_t ifindex = 2; ifindex <= 6; ifindex++)
		bench_link(&rig->bench, ifindex, true, ifindex == 2 ? "10.0.2.2/24" : NULL);
	add_lsp(rig, OWN, LABEL_IMPLICIT_NULL, 0, 0);
	add_lsp(rig, FAR, 20, 3, 30);
	add_lsp(rig, NEAR, 21, 3, LABEL_IMPLICIT_NULL);
	add_lsp(rig, OUTSIDE, 22, 4, 30);
	add_lsp(rig, UNFINISHED, 23, 3, LABEL_NONE);
	rig->responder.lsr = rig->bench.lsr;
	rig->arrival.ifindex = 2;
	rig->envelope = (struct envelope){ *ADDR("192.0.2.1"), *ADDR("127.0.0.1"), 4000,
					   .destination_port = ECHO_PORT };
	rig->request =
		(struct echo){ ECHO_VALIDATE_FECS, ECHO_REQUEST, .reply_mode = ECHO_REPLY_UDP };
	return rig;
}

static void rig_destroy(struct rig *rig)
{
	bench_stop(&rig->bench);
	free(rig);
}

/* Adds a level under the others, as sent, as expected and as named. An SLI or SL has no FEC. */
static void add_level(struct rig *rig, uint32_t label, const char *fec)
{
	struct forward_stack *stack = &rig->arrival.stack;
	struct echo_mapping *mapping = rig->request.mappings;

	if (label != LABEL_IMPLICIT_NULL)
		stack->entries[stack->depth++] = mpls_entry(label, 0, false, 1);
	rig->request.mapping_count = 1;
	mapping->downstream =
		(struct echo_interface){ *ADDR("192.0.2.2"), .address = *ADDR("10.0.2.2") };
	mapping->labels.entries[mapping->labels.count++] = mpls_entry(label, 0, false, 0);
	if (fec)
		rig->request.fecs.items[rig->request.fecs.count++] =
			(struct echo_fec){ ECHO_FEC_LDP, .prefix = *PREFIX(fec) };
}

static enum responder_outcome ask(struct rig *rig, msec_t now)
{
	uint8_t inner[1024], outer[1024];
	struct writer message = writer_of(inner, sizeof(inner));
	struct writer packet = writer_of(outer, sizeof(outer));
	struct writer out = writer_of(rig->answer, sizeof(rig->answer));
	struct envelope answer;
	bool alert;

	echo_write(&message, &rig->request);
	rig->envelope.message = reader_of(inner, message.used);
	envelope_write(&packet, &rig->envelope);
	rig->arrival.payload = reader_of(outer, packet.used);

	enum responder_outcome outcome =
		responder_answer(&rig->responder, &rig->arrival, now, &out, &alert);

	if (outcome == RESPONDER_ANSWERED) {
		ck_assert(envelope_read(reader_of(rig->answer, out.used), &answer));
		ck_assert_int_eq(echo_read(answer.message, &rig->reply), ECHO_NO_CODE);
	}
	return outcome;
}

static void assert_code(struct rig *rig, enum echo_code code, uint8_t depth)
{
	ck_assert_int_eq(ask(rig, 0), RESPONDER_ANSWERED);
	ck_assert_int_eq(rig->reply.code, code);
	ck_assert_int_eq(rig->reply.subcode, depth);
}

static const struct {
	const char *fec;
	uint32_t label;
	enum forward_fate fate;
	enum echo_code code;
} verdicts[] = {
	{ OWN, LABEL_IMPLICIT_NULL, FORWARD_ENDED, ECHO_EGRESS },
	{ FAR, LABEL_IMPLICIT_NULL, FORWARD_ENDED, ECHO_WRONG_LABEL },
	{ "198.51.100.0/24", LABEL_IMPLICIT_NULL, FORWARD_ENDED, ECHO_NO_MAPPING },
	{ UNFINISHED, 23, FORWARD_ENDED, ECHO_SWITCHED_WITHOUT_MPLS },
	{ FAR, 20, FORWARD_EXPIRED, ECHO_SWITCHED },
	{ FAR, 21, FORWARD_EXPIRED, ECHO_WRONG_LABEL },
	{ OWN, 20, FORWARD_EXPIRED, ECHO_WRONG_LABEL },
	{ "198.51.100.0/24", 20, FORWARD_EXPIRED, ECHO_NO_MAPPING },
	{ OUTSIDE, 22, FORWARD_EXPIRED, ECHO_SWITCHED_WITHOUT_MPLS },
	{ FAR, 99, FORWARD_REFUSED, ECHO_NO_LABEL_ENTRY },
};

TEST_EACH(the_return_code_is_the_same_with_and_without_a_source_label, 2 * ARRAY_SIZE(verdicts))
{
	struct rig *rig = rig_create("");

	add_level(rig, verdicts[_i / 2].label, verdicts[_i / 2].fec);
	if (_i % 2) {
		add_level(rig, 11, NULL);
		add_level(rig, 1001, NULL);
	}
	rig->arrival.fate = verdicts[_i / 2].fate;
	ck_assert_int_eq(ask(rig, 0), RESPONDER_ANSWERED);
	ck_assert_int_eq(rig->reply.code, verdicts[_i / 2].code);
	rig_destroy(rig);
}

TEST(the_end_of_a_segment_pops_its_fec_and_lists_the_implicit_null)
{
	struct rig *rig = rig_create("");
	const struct echo_mapping *mapping = rig->reply.mappings;

	add_level(rig, LABEL_IMPLICIT_NULL, OWN);
	add_level(rig, 21, NEAR);
	add_level(rig, 500, FAR);
	rig->arrival.fate = FORWARD_EXPIRED;
	assert_code(rig, ECHO_SWITCHED_WITH_CHANGE, 2);
	ck_assert(rig->reply.mapping_count == 1 && mapping->pops == 1 && !mapping->push_count);
	ck_assert(addr_equal(&mapping->downstream.address, ADDR("10.0.3.2")));
	ck_assert_uint_eq(mapping->labels.count, 2);
	ck_assert_uint_eq(mapping->labels.entries[0], 0x00003003);
	ck_assert_uint_eq(mapping->labels.entries[1], 0x001f4100);
	rig_destroy(rig);
}

TEST(a_request_that_came_another_way_than_expected_is_told_how_it_came)
{
	struct rig *rig = rig_create("");
	struct echo_mapping *mapping = rig->request.mappings;

	add_level(rig, 20, FAR);
	rig->arrival.fate = FORWARD_EXPIRED;
	mapping->downstream.address = *ADDR("10.0.9.2");
	assert_code(rig, ECHO_MAPPING_MISMATCH, 1);
	ck_assert(addr_equal(&rig->reply.arrival.interface.address, ADDR("10.0.2.2")));
	ck_assert_uint_eq(rig->reply.arrival.labels.entries[0], rig->arrival.stack.entries[0]);

	mapping->downstream = (struct echo_interface){ .router = *ADDR("127.0.0.1") };
	assert_code(rig, ECHO_UPSTREAM_UNKNOWN, 1);
	mapping->labels.entries[0] = mpls_entry(21, 0, true, 0);
	assert_code(rig, ECHO_MAPPING_MISMATCH, 1);
	mapping->downstream = echo_any_router(AF_INET);
	assert_code(rig, ECHO_SWITCHED, 1);
	rig_destroy(rig);
}

TEST(an_ldp_fec_on_a_link_without_ldp_has_the_wrong_protocol)
{
	struct rig *rig = rig_create("");

	add_level(rig, LABEL_IMPLICIT_NULL, OWN);
	rig->request.mapping_count = 0;
	rig->arrival.ifindex = 6;
	assert_code(rig, ECHO_WRONG_PROTOCOL, 1);
	rig_destroy(rig);
}

TEST(the_reply_has_the_pad_the_tos_and_the_router_alert_that_were_asked_for)
{
	struct rig *rig = rig_create("");

	add_level(rig, LABEL_IMPLICIT_NULL, OWN);
	rig->request.pad = reader_of("\1pad", 4);
	assert_code(rig, ECHO_EGRESS, 1);
	ck_assert_uint_eq(rig->reply.pad.left, 0);
	rig->request.pad = reader_of("\2pad", 4);
	rig->request.has_reply_tos = true;
	rig->request.reply_tos = 0xb8;
	rig->request.reply_mode = ECHO_REPLY_ROUTER_ALERT;
	assert_code(rig, ECHO_EGRESS, 1);
	ck_assert_uint_eq(rig->reply.pad.left, 4);
	assert_hex(rig->answer, 2, "46 b8");
	assert_hex(rig->answer + 20, 8, "94040000 0daf 0fa0");
	rig_destroy(rig);
}

TEST(only_requests_from_inside_that_want_a_reply_get_one)
{
	struct rig *rig = rig_create("");

	add_level(rig, 20, FAR);
	for (rig->arrival.ifindex = 4; rig->arrival.ifindex <= 5; rig->arrival.ifindex++)
		ck_assert_int_eq(ask(rig, 0), RESPONDER_WRONG_INTERFACE);
	rig->arrival.ifindex = 2;
	rig->request.flags = ECHO_ONLY_IF_EXPIRED;
	ck_assert_int_eq(ask(rig, 0), RESPONDER_ANSWERED);
	rig->arrival.stack.entries[0]++;
	ck_assert_int_eq(ask(rig, 0), RESPONDER_NOT_WANTED);
	rig->request.flags = 0;
	rig->request.reply_mode = ECHO_NO_REPLY;
	ck_assert_int_eq(ask(rig, 0), RESPONDER_NOT_WANTED);
	rig->request.type = ECHO_REPLY;
	ck_assert_int_eq(ask(rig, 0), RESPONDER_NOT_A_REQUEST);
	rig->envelope.source = *ADDR("224.0.0.2");
	ck_assert_int_eq(ask(rig, 0), RESPONDER_WRONG_SOURCE);
	rig_destroy(rig);
}

TEST_EACH(the_config_can_silence_the_responder, 2)
{
	struct rig *rig = rig_create(_i ? "'respond': false" : "'accept-from': 'none'");

	add_level(rig, LABEL_IMPLICIT_NULL, OWN);
	ck_assert_int_eq(ask(rig, 0), _i ? RESPONDER_DISABLED : RESPONDER_WRONG_SOURCE);
	rig_destroy(rig);
}

TEST(replies_keep_to_the_rate_limit)
{
	struct rig *rig = rig_create("'rate-limit': 10");
	int answered = 0;

	add_level(rig, LABEL_IMPLICIT_NULL, OWN);
	for (msec_t now = 0; now <= SECONDS(2); now += 5)
		answered += ask(rig, now) == RESPONDER_ANSWERED;
	ck_assert_int_eq(answered, 10 + 2 * 10);
	rig_destroy(rig);
}
