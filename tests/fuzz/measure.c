/* The egress of a measurement: RFC 6374's queries, and the leasing of SFLs. */
#include "measure/responder.h"
#include "tests/fuzz/fuzz.h"
#include "tests/unit/lsr/bench.h"

#define EGRESS                                                                      \
	"'router-id': '192.0.2.9', 'labels': {'local': {'first': 16, 'last': 22}}," \
	"'source-label': {'identifier': 1009}, 'measurement': {'sfl-quota': 4,"     \
	"'grant-sfl-to': ['192.0.2.0/28', '2001:db8::/32'], 'sfl-lifetime': 10}"
#define RED ", 'vrf': [{'name': 'red', 'route-distinguisher': '65000:1'}]"

struct egress {
	struct bench bench;
	struct grants grants;
	msec_t now;
};

static void start(struct egress *egress)
{
	bench_start(&egress->bench, bench_config(EGRESS RED));
	lsr_run(egress->bench.lsr, 0);
	grants_init(&egress->grants, egress->bench.lsr);
	egress->grants.nonce = 0;
}

static void grant_one(struct egress *egress)
{
	struct lease_message request = { LEASE_REQUEST,	 .lifetime = 10,
					 .id = 1,	 .sequence = 1,
					 .original = 16, .requester = test_addr("192.0.2.1") };

	grants_answer(&egress->grants, &request, true, 0);
	ck_assert_int_eq(request.status, LEASE_GRANTED);
}

/* The input is the count of labels above the GAL with the channel, those labels, and a message. */
FUZZ(loss_delay)
{
	static struct egress egress;
	uint8_t bytes[MESSAGE_MAX], first = read_u8(&input);
	uint16_t channel = first & 1 ? CHANNEL_DELAY : CHANNEL_LOSS;
	struct writer out = writer_of(bytes, sizeof(bytes));
	struct forward_arrival arrival = { 0 };
	struct message query, response;

	if (!egress.bench.lsr) {
		start(&egress);
		grant_one(&egress);
	}
	while (arrival.stack.depth < first / 2 % FORWARD_MAX_STACK)
		arrival.stack.entries[arrival.stack.depth++] = read_u32(&input);
	arrival.stack.entries[arrival.stack.depth++] = mpls_entry(LABEL_GAL, 0, true, 1);
	message_session(input);
	if (!message_read(input, channel, &query))
		return;
	ck_assert_ptr_nonnull(message_code_text(query.code));
	response = respond(&egress.grants, &arrival, &query);
	message_write(&out, &response);
	if (!writer_ok(&out))
		return;
	ck_assert(message_read(reader_of(bytes, out.used), channel, &response));
	ck_assert(response.response && response.session == query.session);
}

static void answer_lease(struct egress *egress, struct reader bytes)
{
	uint8_t reply[MESSAGE_MAX];
	struct writer out = writer_of(reply, sizeof(reply));
	struct lease_message message;
	bool authentic;

	if (lease_read(bytes, "secret", &message, &authentic))
		ck_assert(!authentic);
	if (!lease_read(bytes, NULL, &message, &authentic) || message.type == LEASE_REPLY)
		return;
	grants_answer(&egress->grants, &message, authentic, egress->now);
	lease_write(&out, &message, NULL);
	ck_assert(lease_read(reader_of(reply, out.used), NULL, &message, &authentic));
	ck_assert_int_eq(message.type, LEASE_REPLY);
}

static void pass(struct egress *egress, msec_t duration)
{
	egress->now += duration;
	lsr_run(egress->bench.lsr, egress->now);
	grants_run(&egress->grants, egress->now);
}

static void reload(struct egress *egress, bool has_vrf)
{
	config_free(bench_configure(&egress->bench, bench_config(EGRESS "%s", has_vrf ? RED : ""),
				    egress->now));
	egress->grants.review_at = 0;
}

/* Whatever was asked for, every label comes back once the requests stop. */
FUZZ(sfl_control)
{
	struct egress egress = { 0 };
	struct step step;

	start(&egress);
	while (step_read(&input, &step)) {
		if (step.kind == STEP_RELOAD)
			reload(&egress, step.peer);
		else if (step.kind != STEP_WAIT)
			answer_lease(&egress, step.bytes);
		pass(&egress, step.kind == STEP_WAIT ? read_u8(&step.bytes) * 100 : 0);
	}
	for (int i = 0; i < 3; i++)
		pass(&egress, SECONDS(60));
	ck_assert_uint_eq(egress.bench.lsr->labels.in_use, egress.bench.config->vrfs.count);
	grants_destroy(&egress.grants);
	bench_stop(&egress.bench);
}
