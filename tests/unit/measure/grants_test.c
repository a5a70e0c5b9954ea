#include "measure/grants.h"

#include "lsr/vrf.h"
#include "measure/responder.h"
#include "tests/unit/lsr/bench.h"

#define ROUTER                                                                         \
	"'router-id': '192.0.2.9', 'measurement': {'grant-sfl-to': ['192.0.2.0/28'], " \
	"'sfl-quota': 2, 'sfl-lifetime': 10}"
#define RED ", 'vrf': [{'name': 'red', 'route-distinguisher': '65000:1'}]"

static struct bench bench;
static struct grants grants;
static uint64_t sequence;

static void start(void)
{
	bench_start(&bench, bench_config(ROUTER RED));
	lsr_run(bench.lsr, 0);
	grants_init(&grants, bench.lsr);
}

static void stop(void)
{
	grants_destroy(&grants);
	bench_stop(&bench);
}

static struct lease_message message_of(enum lease_type type, uint64_t id, const char *requester)
{
	return (struct lease_message){ type,
				       .lifetime = 60,
				       .id = id,
				       .nonce = grants.nonce,
				       .sequence = ++sequence,
				       .original = lsr_vrf_named(bench.lsr, "red")->label,
				       .requester = test_addr(requester) };
}

static struct lease_message expect(struct lease_message message, msec_t now,
				   enum lease_status status)
{
	grants_answer(&grants, &message, true, now);
	ck_assert_str_eq(lease_status_name(message.status), lease_status_name(status));
	return message;
}

TEST(an_sfl_that_is_not_refreshed_returns_to_the_pool)
{
	start();

	uint32_t in_use = bench.lsr->labels.in_use;
	struct lease_message reply =
		expect(message_of(LEASE_REQUEST, 1, "192.0.2.1"), 0, LEASE_GRANTED);

	ck_assert(reply.lifetime == 10 && bench.lsr->labels.in_use == in_use + 2);
	ck_assert_uint_eq(bench_label(&bench, reply.labels[1])->original, reply.original);
	expect(message_of(LEASE_REFRESH, 1, "192.0.2.1"), SECONDS(9), LEASE_GRANTED);
	expect(message_of(LEASE_REFRESH, 1, "192.0.2.1"), SECONDS(19), LEASE_UNKNOWN);
	grants_run(&grants, SECONDS(20));
	ck_assert_ptr_nonnull(bench_label(&bench, reply.labels[0]));
	grants_run(&grants, SECONDS(21));
	ck_assert(!bench_label(&bench, reply.labels[0]) && bench.lsr->labels.in_use == in_use);
	stop();
}

TEST(sfls_go_with_their_original_label)
{
	start();

	struct lease_message request = message_of(LEASE_REQUEST, 1, "192.0.2.1");
	struct lease_message reply = expect(request, 0, LEASE_GRANTED);

	config_free(bench_configure(&bench, bench_config(ROUTER), 0));
	grants_run(&grants, SECONDS(1));
	ck_assert(!bench_label(&bench, reply.labels[0]) && !bench.lsr->labels.in_use);
	request.sequence++;
	expect(request, SECONDS(1), LEASE_NOT_EGRESS);
	stop();
}

TEST(a_request_counts_once_even_across_a_restart)
{
	start();

	struct lease_message request = message_of(LEASE_REQUEST, 1, "192.0.2.1");

	expect(request, 0, LEASE_GRANTED);
	expect(request, 0, LEASE_REPLAYED);
	grants_destroy(&grants);
	grants_init(&grants, bench.lsr);
	ck_assert_uint_eq(expect(request, 0, LEASE_CHALLENGED).nonce, grants.nonce);
	ck_assert_uint_eq(grants.labels.count, 0);
	stop();
}

TEST(each_allowed_router_has_a_quota_and_leases_of_its_own)
{
	start();
	expect(message_of(LEASE_REQUEST, 1, "192.0.2.16"), 0, LEASE_UNAUTHORISED);
	expect(message_of(LEASE_REQUEST, 1, "192.0.2.1"), 0, LEASE_GRANTED);
	expect(message_of(LEASE_REQUEST, 1, "192.0.2.1"), 0, LEASE_GRANTED);
	expect(message_of(LEASE_REQUEST, 2, "192.0.2.1"), 0, LEASE_GRANTED);
	expect(message_of(LEASE_REQUEST, 3, "192.0.2.1"), 0, LEASE_OVER_QUOTA);
	expect(message_of(LEASE_WITHDRAW, 2, "192.0.2.2"), 0, LEASE_UNKNOWN);
	expect(message_of(LEASE_REQUEST, 3, "192.0.2.2"), 0, LEASE_GRANTED);
	expect(message_of(LEASE_WITHDRAW, 2, "192.0.2.1"), 0, LEASE_WITHDRAWN);
	expect(message_of(LEASE_REQUEST, 3, "192.0.2.1"), 0, LEASE_GRANTED);
	stop();
}

TEST(leases_that_have_just_ended_cannot_empty_the_pool)
{
	start();
	for (uint64_t id = 1; id <= 8; id++) {
		expect(message_of(LEASE_REQUEST, id, "192.0.2.1"), 0, LEASE_GRANTED);
		expect(message_of(LEASE_WITHDRAW, id, "192.0.2.1"), 0, LEASE_WITHDRAWN);
	}
	expect(message_of(LEASE_REQUEST, 9, "192.0.2.1"), 0, LEASE_OVER_QUOTA);
	grants_run(&grants, SECONDS(2));
	expect(message_of(LEASE_REQUEST, 9, "192.0.2.1"), SECONDS(2), LEASE_GRANTED);
	stop();
}

TEST(an_expired_lease_is_not_taken_for_another_s_with_its_id_and_label)
{
	start();

	struct lease_message old =
		expect(message_of(LEASE_REQUEST, 1, "192.0.2.1"), 0, LEASE_GRANTED);

	grants_run(&grants, SECONDS(12));
	bench.lsr->labels.next = old.labels[0];
	ck_assert_uint_eq(
		expect(message_of(LEASE_REQUEST, 1, "192.0.2.2"), SECONDS(12), LEASE_GRANTED)
			.labels[0],
		old.labels[0]);
	expect(message_of(LEASE_WITHDRAW, 1, "192.0.2.1"), SECONDS(12), LEASE_UNKNOWN);
	stop();
}

TEST(only_an_sfl_s_own_source_is_told_its_count)
{
	start();

	uint32_t label =
		expect(message_of(LEASE_REQUEST, 1, "192.0.2.1"), 0, LEASE_GRANTED).labels[0];
	struct forward_arrival arrival = { .stack = { 2, { label << 12, LABEL_GAL << 12 } } };
	struct message query = { CHANNEL_LOSS, .code = QUERY_OUT_OF_BAND, .values[0] = 42,
				 .return_address = test_addr("192.0.2.1") };

	ck_assert_uint_eq(respond(&grants, &arrival, &query).code, 0x01);
	ck_assert_uint_eq(respond(&grants, &arrival, &query).values[2], 42);
	query.return_address = test_addr("192.0.2.2");
	ck_assert_uint_eq(respond(&grants, &arrival, &query).code, 0x16);
	query.has_unknown_tlv = true;
	ck_assert_uint_eq(respond(&grants, &arrival, &query).code, 0x17);
	query.version = 1;
	ck_assert_uint_eq(respond(&grants, &arrival, &query).code, 0x11);
	stop();
}
