#include "measure/blocks.h"

#include "measure/delay.h"
#include "measure/responder.h"
#include "tests/unit/test.h"

#define MILLISECONDS(count) ((uint64_t)(count)*4294968)

static const struct reading before = { 1000, 990, 1, .egress_epoch = 7 };

TEST(loss_is_the_difference_of_differences_even_past_a_wrap)
{
	struct block block =
		block_between(&before, &(struct reading){ 1100, 1087, 1, .egress_epoch = 7 });

	ck_assert(!block.unknown && block.sent == 100 && block.lost == 3);
	block = block_between(&(struct reading){ 5, UINT64_MAX, 1, .egress_epoch = 7 },
			      &(struct reading){ 15, 7, 1, .egress_epoch = 7 });
	ck_assert(!block.unknown && block.sent == 10 && block.lost == 2);
}

TEST(an_egress_may_count_in_32_bits)
{
	struct block block = block_between(&(struct reading){ 5, UINT32_MAX, 1, .narrow = true },
					   &(struct reading){ 15, 7, 1, .narrow = true });

	ck_assert(!block.unknown && block.sent == 10 && block.lost == 2);
	block = block_between(&(struct reading){ 5, 0, 1, .narrow = true },
			      &(struct reading){ 5 + (1ULL << 32), 0, 1, .narrow = true });
	ck_assert_ptr_nonnull(block.unknown);
}

static const struct reading doubtful[] = {
	{ 1100, 1090, 3, .egress_epoch = 7 },
	{ 1100, 1090, 1, .egress_epoch = 9 },
	{ 1100, 1091, 1, .egress_epoch = 7 },
	{ 1100, 0, 1, .egress_epoch = 7 },
};

TEST_EACH(a_doubtful_block_is_unknown_and_adds_no_packets, ARRAY_SIZE(doubtful))
{
	struct block block = block_between(&before, &doubtful[_i]);
	struct totals totals = { 0 };

	totals_add(&totals, &block);
	ck_assert(totals.unknown_blocks == 1 && !totals.blocks && !totals.sent && !totals.lost);
}

TEST(a_block_whose_path_changed_is_unknown_and_the_next_is_known)
{
	struct reading moved = before, after = { 1100, 1087, 1, .egress_epoch = 7 };

	moved.moved = true;
	ck_assert_str_eq(block_between(&moved, &after).unknown, "the path changed");
	ck_assert(!block_between(&after, &after).unknown);
}

/* 10 ms out, 5 ms in the responder and 20 ms back, with the responder's clock this far ahead. */
static struct delay delay_with_offset(int offset)
{
	struct delay delay = { .sent_at = MILLISECONDS(1000) };
	struct message response = { .code = RESPONSE_SUCCESS,
				    .responder_format = TIMESTAMP_NTP,
				    .values = { 0, 0, delay.sent_at, MILLISECONDS(1010 + offset) },
				    .departure = MILLISECONDS(1015 + offset) };

	ck_assert(delay_hear(&delay, &response, MILLISECONDS(1035)));
	ck_assert(!delay_hear(&delay, &response, MILLISECONDS(1036)));
	ck_assert(delay.has_round_trip && delay.round_trip == 30000);
	return delay;
}

TEST(only_one_way_delay_needs_the_clocks_to_agree)
{
	ck_assert(delay_with_offset(0).has_one_way);
	ck_assert_uint_eq(delay_with_offset(0).one_way, 10000);
	ck_assert(!delay_with_offset(-11).has_one_way);
	ck_assert(!delay_with_offset(21).has_one_way);
}

/* RFC 6374 section 4.3.3. */
TEST(a_delay_response_has_the_t_flag_and_only_timestamps_3_and_4)
{
	struct message query = { CHANNEL_DELAY, .code = QUERY_OUT_OF_BAND, .format = TIMESTAMP_NTP,
				 .values = { 77 } };
	struct message response =
		respond(NULL, &(struct forward_arrival){ .time.tv_sec = 1 }, &query);

	ck_assert(response.code == RESPONSE_SUCCESS && response.one_class && response.departure);
	ck_assert(!response.values[0] && !response.values[1] && response.values[2] == 77);
	ck_assert_uint_eq(response.values[3], 2208988801ULL << 32);
}
