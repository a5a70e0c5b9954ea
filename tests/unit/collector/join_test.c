#include "tests/unit/collector/domain.h"

TEST(loss_is_put_on_the_link_or_in_the_router_that_lost_it)
{
	struct domain *domain = domain_create();

	CHAIN(domain, 100, 97, 97, 90, 90);
	EXPECT(domain, "10-20 3/100, 20-30 0/97, 30-40 7/97, 40-90 0/90, all 10/100");
	domain_cross(domain, 10, 20, 50, 50);
	domain_cross(domain, 20, 90, 45, 45);
	domain_deliver(domain, 90, 44);
	EXPECT(domain, "10-20 0/50, 20 5/50, 20-90 0/45, 90 1/45, all 6/50");
	ck_assert_uint_eq(domain_result(domain, FLOW)->whole.totals.lost, 16);
	domain_free(domain);
}

TEST(ecmp_branches_are_told_apart_and_summed)
{
	struct domain *domain = domain_create();

	domain_cross(domain, 10, 20, 60, 60);
	domain_cross(domain, 10, 21, 40, 38);
	domain_cross(domain, 20, 90, 60, 59);
	domain_cross(domain, 21, 90, 38, 38);
	domain_deliver(domain, 90, 97);
	EXPECT(domain, "10-20 0/60, 10-21 2/40, 20-90 1/60, 21-90 0/38, all 3/100");
	domain_free(domain);
}

TEST(branches_that_meet_on_a_lan_are_one_hop)
{
	struct domain *domain = domain_create();

	domain_cross(domain, 10, 20, 60, 60);
	domain_cross(domain, 10, 21, 40, 40);
	domain_cross(domain, 20, 90, 60, 96);
	domain_report(domain, 21, IPFIX_OUT, 90, 40)->next_hop = domain_port_address(90, 20);
	domain_deliver(domain, 90, 96);
	EXPECT(domain, "10-20 0/60, 10-21 0/40, 20+21-90 4/100, all 4/100");
	domain_free(domain);
}

TEST(a_stock_router_merges_its_two_hops_and_no_others)
{
	struct domain *domain = domain_create();

	domain->stock[30] = true;
	CHAIN(domain, 100, 99, 97, 94, 94);
	EXPECT(domain, "10-20 1/100, 20~40 5/99, 40-90 0/94, all 6/100");
	domain_free(domain);
}

TEST(two_stock_routers_apart_make_two_spans)
{
	struct domain *domain = domain_create();

	domain->stock[20] = domain->stock[40] = true;
	CHAIN(domain, 100, 99, 97, 94, 90);
	EXPECT(domain, "10~30 3/100, 30~90 7/97, all 10/100");
	domain_free(domain);
}

TEST(a_branch_around_the_router_between_two_spans_is_not_loss)
{
	struct domain *domain = domain_create();

	domain->stock[20] = domain->stock[40] = true;
	domain_cross(domain, 10, 20, 100, 100);
	domain_cross(domain, 20, 30, 60, 60);
	domain_cross(domain, 30, 40, 60, 60);
	domain_cross(domain, 40, 90, 100, 100);
	domain_deliver(domain, 90, 100);
	EXPECT(domain, "10+30~30+90 0/160, all 0/100");
	domain_free(domain);
}

TEST(a_silent_router_makes_only_its_own_hops_unknown)
{
	struct domain *domain = domain_create();

	CHAIN(domain, 9, 9, 9, 9, 9);
	domain_finish(domain);
	domain->silent[30] = true;
	CHAIN(domain, 100, 99, 95, 95, 95);
	EXPECT(domain, "10-20 1/100, 20-30 missing, 30-40 missing, 40-90 0/95, all 5/100");
	domain->silent[30] = false;
	domain->silent[90] = true;
	CHAIN(domain, 100, 100, 100, 100, 100);
	EXPECT(domain, "10-20 0/100, 20-30 0/100, 30-40 0/100, 40-90 missing, all missing");
	domain->silent[90] = false;
	domain->doubt[10] = IPFIX_PARTIAL;
	CHAIN(domain, 70, 100, 100, 100, 100);
	EXPECT(domain, "10-20 missing, 20-30 0/100, 30-40 0/100, 40-90 0/100, all missing");
	ck_assert_uint_eq(domain_result(domain, FLOW)->whole.totals.unknown_blocks, 2);
	domain_free(domain);
}

TEST(a_router_that_stays_silent_for_a_window_counts_as_a_stock_one)
{
	struct domain *domain = domain_create();

	for (int i = 0; i < WINDOW; i++) {
		CHAIN(domain, 9, 9, 9, 9, 9);
		domain_finish(domain);
		domain->silent[30] = true;
	}
	CHAIN(domain, 100, 100, 98, 98, 98);
	EXPECT(domain, "10-20 0/100, 20~40 2/100, 40-90 0/98, all 2/100");
	domain_free(domain);
}

TEST(a_late_report_changes_nothing_and_its_router_is_named)
{
	struct domain *domain = domain_create();
	const struct reporter *late;

	CHAIN(domain, 9, 9, 9, 9, 9);
	domain_finish(domain);
	domain->silent[90] = true;
	CHAIN(domain, 9, 9, 9, 9, 9);
	domain_end_blocks(domain);
	VEC_FOREACH(record, &domain->sent.list)
		if (record->router_id != 90)
			join_add(&domain->join, record, domain_reading_time(domain));
	domain_close_at_deadline(domain);
	VEC_FOREACH(record, &domain->sent.list)
		join_add(&domain->join, record, domain_reading_time(domain));
	ck_assert_str_eq(domain_path_text(domain),
			 "10-20 0/9, 20-30 0/9, 30-40 0/9, 40-90 missing, all missing");
	domain_finish(domain);
	late = tree_find(&domain->join.reporters.by_id, &(uint32_t){ 90 });
	ck_assert_int_eq(late->state, REPORTER_LATE);
	domain_free(domain);
}

TEST(a_link_that_loses_everything_is_named_though_no_packet_ever_crossed_it)
{
	struct domain *domain = domain_create();

	domain->reports[30] = domain->linked[30][20] = true;
	domain_cross(domain, 10, 20, 100, 100);
	domain_report(domain, 20, IPFIX_OUT, 30, 100);
	EXPECT(domain, "10-20 0/100, 20-30 100/100, all 100/100");
	domain->silent[30] = true;
	domain_cross(domain, 10, 20, 100, 100);
	domain_report(domain, 20, IPFIX_OUT, 30, 100);
	EXPECT(domain, "10-20 0/100, 20-30 missing, all missing");
	domain_free(domain);
}

TEST(an_egress_that_has_never_reported_is_not_loss)
{
	struct domain *domain = domain_create();

	domain->silent[90] = true;
	CHAIN(domain, 9, 9, 9, 9, 9);
	EXPECT(domain, "10-20 0/9, 20-30 0/9, 30-40 0/9, 40~ unseen, all unseen");
	domain_free(domain);
}

TEST(a_router_that_need_not_read_the_id_is_not_blamed_for_its_silence)
{
	struct domain *domain = domain_create();

	domain->reports[20] = domain->linked[20][10] = true;
	domain_report(domain, 10, IPFIX_OUT, 20, 100)->edge_to_edge = true;
	EXPECT(domain, "10~ unseen, all unseen");
	for (int i = 0; i < 2 * WINDOW; i++) {
		domain_report(domain, 10, IPFIX_OUT, 20, 100)->edge_to_edge = true;
		if (!i) {
			domain_report(domain, 90, IPFIX_IN, 20, 98);
			domain_deliver(domain, 90, 98);
		}
		EXPECT(domain, i ? "10~90 100/100, all 100/100" : "10~90 2/100, all 2/100");
	}
	domain_free(domain);
}

static void split_behind_a_stock_router(struct domain *domain)
{
	domain->stock[20] = domain->silent[91] = true;
	domain_cross(domain, 10, 20, 100, 100);
	domain_cross(domain, 20, 90, 60, 60);
	domain_cross(domain, 20, 91, 40, 40);
	domain_deliver(domain, 90, 60);
	domain_deliver(domain, 91, 40);
}

TEST(a_silent_second_egress_behind_a_stock_router_is_not_loss_for_a_whole_window)
{
	struct domain *domain = domain_create();

	domain->reports[91] = true;
	domain_finish(domain);
	for (int i = 1; i < WINDOW; i++) {
		split_behind_a_stock_router(domain);
		EXPECT(domain, "10~90 missing, all missing");
	}
	domain_free(domain);
}

TEST(an_egress_that_has_not_found_a_new_collector_yet_is_not_loss)
{
	struct domain *domain = domain_create();

	domain->settings.reconnect_time = 8 * PERIOD;
	split_behind_a_stock_router(domain);
	EXPECT(domain, "10~90 missing, all missing");
	domain_free(domain);
}

TEST(a_router_that_exports_but_does_not_measure_is_not_waited_for)
{
	struct domain *domain = domain_create();

	domain->stock[30] = true;
	VEC_PUSH(&domain->sent.list, (struct ipfix_record){ IPFIX_ROUTER, .router_id = 30 });
	CHAIN(domain, 100, 100, 97, 94, 94);
	EXPECT(domain, "10-20 0/100, 20~40 6/100, 40-90 0/94, all 6/100");
	domain_free(domain);
}

TEST(packets_that_appear_from_nowhere_put_the_block_s_losses_in_doubt)
{
	struct domain *domain = domain_create();

	CHAIN(domain, 100, 100, 90, 100, 100);
	EXPECT(domain,
	       "10-20 0/100, 20-30 unbalanced, 30-40 unbalanced, 40-90 0/100, all unbalanced");
	domain_free(domain);
}

TEST(delay_is_for_each_hop_and_a_clock_s_offset_leaves_jitter_alone)
{
	struct domain *domain = domain_create();
	const struct window *window = &domain->join.results.window;
	const int delays[] = { 400, 700, 500 };
	struct summary first, second;

	for (int i = 0; i < 3; i++) {
		domain->marked_at[10] = 1000;
		domain->marked_at[20] = 1000 + delays[i] + 250000;
		domain->marked_at[90] = 1000 + delays[i] + 30;
		domain_cross(domain, 10, 20, 10, 9);
		domain_cross(domain, 20, 90, 9, 9);
		domain_deliver(domain, 90, 9);
		EXPECT(domain, "10-20 1/10, 20-90 0/9, all 1/10");
	}
	first = series_summarise(&domain_result(domain, FLOW)->hops.items[0].series, window);
	second = series_summarise(&domain_result(domain, FLOW)->hops.items[2].series, window);
	ck_assert_int_eq(first.min_delay, 250400);
	ck_assert_int_eq(first.max_delay, 250700);
	ck_assert_uint_eq(first.jitter, 250);
	ck_assert_int_eq(second.delay, 30 - 250000);
	ck_assert_uint_eq(second.jitter, 0);
	ck_assert_int_eq(series_summarise(&domain_result(domain, FLOW)->whole, window).delay, 530);
	domain_free(domain);
}

TEST(a_lost_mark_gives_no_delay_and_clocks_half_a_block_apart_give_no_loss)
{
	struct domain *domain = domain_create();

	domain->marked_at[10] = 1000;
	domain_cross(domain, 10, 90, 10, 9);
	domain_deliver(domain, 90, 9);
	EXPECT(domain, "10-90 1/10, all 1/10");
	ck_assert(!domain_latest(domain, &domain_result(domain, FLOW)->whole)->has_delay);
	domain->marked_at[90] = 601000;
	domain_cross(domain, 10, 90, 10, 9);
	domain_deliver(domain, 90, 9);
	EXPECT(domain, "10-90 mistimed, all mistimed");
	domain_free(domain);
}

TEST(a_clock_that_is_far_off_spoils_the_branch_without_the_mark_too)
{
	struct domain *domain = domain_create();

	domain->marked_at[10] = 1000;
	domain->marked_at[90] = 601000;
	domain_cross(domain, 10, 20, 60, 60);
	domain_cross(domain, 20, 90, 60, 55);
	domain_deliver(domain, 90, 55);
	EXPECT(domain, "10-20 0/60, 20-90 mistimed, all mistimed");
	domain_free(domain);
}

TEST(a_withdrawn_flow_keeps_its_results_until_it_goes)
{
	struct domain *domain = domain_create();

	CHAIN(domain, 10, 7, 7, 7, 7);
	domain_finish(domain);
	domain->name = "";
	domain->layer = IPFIX_LAYER_UNKNOWN;
	for (int i = 0; i < 3; i++) {
		ck_assert_uint_eq(domain_result(domain, FLOW)->whole.totals.lost, 3);
		CHAIN(domain, 0, 0, 0, 0, 0);
		domain_finish(domain);
	}
	ck_assert_ptr_null(domain_result(domain, FLOW));
	domain_free(domain);
}

TEST(the_window_forgets_old_loss_and_old_paths_and_the_totals_do_not)
{
	struct domain *domain = domain_create();
	const struct result *result;

	CHAIN(domain, 10, 7, 7, 7, 7);
	domain_finish(domain);
	result = domain_result(domain, FLOW);
	for (int i = 1; i <= WINDOW; i++) {
		ck_assert_uint_eq(
			series_summarise(&result->whole, &domain->join.results.window).totals.lost,
			3);
		domain_cross(domain, 10, 90, 10, 10);
		domain_deliver(domain, 90, 10);
		EXPECT(domain, "10-90 0/10, all 0/10");
	}
	ck_assert_uint_eq(
		series_summarise(&result->whole, &domain->join.results.window).totals.lost, 0);
	ck_assert_uint_eq(result->whole.totals.lost, 3);
	ck_assert_uint_eq(result->hops.count, 2);
	ck_assert_uint_eq(domain->join.results.sites.count, 2);
	domain_free(domain);
}

TEST(a_flow_starts_afresh_under_a_new_name_and_goes_when_its_ingress_drops_it)
{
	struct domain *domain = domain_create();

	CHAIN(domain, 10, 7, 7, 7, 7);
	domain_finish(domain);
	domain->name = "other";
	CHAIN(domain, 5, 5, 5, 5, 5);
	domain_finish(domain);
	ck_assert_uint_eq(domain_result(domain, FLOW)->whole.totals.sent, 5);
	for (int i = 0; i < 5; i++) {
		domain_cross(domain, 20, 30, 0, 0);
		domain_finish(domain);
	}
	ck_assert_ptr_null(domain_result(domain, FLOW));
	ck_assert_uint_eq(domain->join.results.sites.count, 0);
	domain_free(domain);
}

TEST(an_id_that_two_routers_push_is_marked)
{
	struct domain *domain = domain_create();

	domain_cross(domain, 10, 90, 5, 5);
	domain_cross(domain, 11, 90, 6, 6);
	domain_deliver(domain, 90, 11);
	EXPECT(domain, "10-90 0/5, 11-90 0/6, all 0/11");
	ck_assert(domain_result(domain, FLOW)->contested);
	domain_free(domain);
}

static uint64_t lost_at_all_sites(const struct domain *domain)
{
	const struct site *site;
	uint64_t lost = 0;

	TREE_FOREACH(site, &domain->join.results.sites)
		lost += site->series.totals.lost;
	return lost;
}

TEST(a_link_s_total_counts_a_packet_with_two_ids_once)
{
	struct domain *domain = domain_create();

	CHAIN(domain, 10, 7, 7, 7, 7);
	domain->flow_id += 2;
	domain->layer = IPFIX_SERVICE;
	CHAIN(domain, 10, 7, 7, 7, 7);
	domain->flow_id += 2;
	domain->name = "only a service";
	CHAIN(domain, 10, 9, 9, 9, 9);
	domain_finish(domain);
	ck_assert_uint_eq(lost_at_all_sites(domain), 4);
	domain_free(domain);
}

TEST(a_block_closes_as_soon_as_every_router_has_reported)
{
	struct domain *domain = domain_create();

	CHAIN(domain, 9, 9, 9, 9, 9);
	domain_finish(domain);
	CHAIN(domain, 9, 9, 9, 9, 9);
	domain_transmit(domain);
	join_run(&domain->join, domain_reading_time(domain));
	ck_assert_uint_eq(domain->join.results.window.latest, domain->block - 1);
	domain_end_blocks(domain);
	domain_transmit(domain);
	join_run(&domain->join, domain_reading_time(domain));
	ck_assert_uint_eq(domain->join.results.window.latest, domain->block);
	domain_free(domain);
}

TEST(a_router_with_another_period_or_a_clock_far_ahead_is_named)
{
	struct domain *domain = domain_create();
	uint64_t start = domain_interval(domain).start;
	const struct ipfix_record ends[] = {
		{ IPFIX_BLOCK_END, 1, .block_end.block = { start, start + PERIOD / 2 } },
		{ IPFIX_BLOCK_END, 2, .block_end.block = { 2 * start, 2 * start + PERIOD } },
	};
	const struct reporter *reporter;

	domain_finish(domain);
	VEC_APPEND(&domain->sent.list, ends, 2);
	domain_finish(domain);
	TREE_FOREACH(reporter, &domain->join.reporters.by_id)
		ck_assert_int_eq(reporter->state,
				 reporter->id == 1 ? REPORTER_OTHER_PERIOD : REPORTER_EARLY);
	ck_assert_uint_eq(domain->join.untimely, 2);
	ck_assert_uint_eq(domain->join.open_blocks.count, 0);
	domain_free(domain);
}

TEST_EACH(the_join_starts_again_when_its_own_clock_is_stepped, 2)
{
	struct domain *domain = domain_create();

	CHAIN(domain, 10, 7, 7, 7, 7);
	domain_finish(domain);
	domain->block = _i ? 1000 * START : START / 2;
	join_run(&domain->join, (msec_t)domain->block * PERIOD);
	ck_assert(test_logged("the clock has jumped"));
	CHAIN(domain, 5, 5, 5, 5, 4);
	EXPECT(domain, "10-20 0/5, 20-30 0/5, 30-40 0/5, 40-90 1/5, all 1/5");
	domain_free(domain);
}

TEST(ten_thousand_flows_are_joined_and_one_more_is_counted_as_refused)
{
	struct domain *domain = domain_create();

	for (uint32_t i = 0; i <= 10000; i++) {
		domain->flow_id = FLOW + i;
		CHAIN(domain, 10, 10, 9, 9, 9);
	}
	domain_finish(domain);
	ck_assert_uint_eq(domain->join.results.by_id.count, 10000);
	ck_assert_uint_eq(lost_at_all_sites(domain), 10000);
	ck_assert_uint_eq(domain->join.results.refused, 1);
	domain_free(domain);
}

/* Layers of one or two routers, each linked to all of the next. Returns the loss on the way. */
static uint64_t send_through_mesh(struct domain *domain, const int *widths, bool lossy,
				  uint64_t lost[ROUTERS][ROUTERS], uint64_t *random)
{
	uint64_t held[ROUTERS] = { [10] = 1000 };

	for (int from = 10; from < 90; from++) {
		int layer = from / 10;

		for (int i = 0; from % 10 < widths[layer] && i < widths[layer + 1]; i++) {
			int to = 10 * (layer + 1) + i;
			uint64_t sent = i + 1 < widths[layer + 1]
						? test_random(random, held[from] + 1)
						: held[from];

			lost[from][to] = lossy ? test_random(random, MIN(sent, 3) + 1) : 0;
			domain_cross(domain, from, to, sent, sent - lost[from][to]);
			held[from] -= sent;
			held[to] += sent - lost[from][to];
		}
	}
	for (int i = 0; i < widths[9]; i++)
		domain_deliver(domain, 90 + i, held[90 + i]);
	return 1000 - held[90] - held[91];
}

static void mishandle(struct domain *domain, uint32_t drops, uint64_t *random)
{
	struct ipfix_record *records = domain->sent.list.items;

	for (size_t i = domain->sent.list.count - 1; i; i--) {
		size_t other = test_random(random, i + 1);
		struct ipfix_record swapped = records[other];

		records[other] = records[i];
		records[i] = swapped;
	}
	for (uint32_t i = 0; i < drops; i++)
		records[i] = records[drops + i]; /* one is lost, and another comes twice */
}

static void check_against_truth(struct domain *domain, uint64_t lost[ROUTERS][ROUTERS],
				uint64_t all_lost, bool is_intact)
{
	const struct result *result = domain_result(domain, FLOW);
	const struct sample *whole = domain_latest(domain, &result->whole);
	uint64_t sum = 0;

	VEC_FOREACH(hop, &result->hops) {
		const struct place *place = &hop->site->place;
		const struct sample *sample = domain_latest(domain, &hop->series);

		sum += sample->lost;
		if (sample->verdict == VERDICT_COUNTED && place->kind != PLACE_SPAN)
			ck_assert_uint_eq(sample->lost,
					  lost[place->from[0].router][place->to[0].router]);
	}
	ck_assert_msg(is_intact ? sum == all_lost : sum <= all_lost, "%s",
		      domain_path_text(domain));
	if (is_intact || whole->verdict == VERDICT_COUNTED)
		ck_assert_uint_eq(whole->lost, all_lost);
}

TEST(whatever_records_are_lost_repeated_or_reordered_no_loss_is_invented)
{
	for (uint64_t seed = 1; seed <= 200; seed++) {
		struct domain *domain = domain_create();
		uint64_t random = seed, lost[ROUTERS][ROUTERS] = { 0 };
		int widths[10] = { [1] = 1 };

		for (int layer = 2; layer <= 9; layer++) {
			widths[layer] = 1 + test_random(&random, 2);
			for (int i = 0; i < widths[layer]; i++) {
				domain->stock[10 * layer + i] =
					layer < 9 && !test_random(&random, 4);
				domain->reports[10 * layer + i] = true;
			}
		}
		domain_finish(domain);
		for (int block = 0; block < 6; block++) {
			uint64_t all_lost =
				send_through_mesh(domain, widths, seed % 2, lost, &random);
			uint32_t drops = block < 4 ? test_random(&random, 5) : 0;

			domain_end_blocks(domain);
			mishandle(domain, drops, &random);
			domain_transmit(domain);
			domain_close_at_deadline(domain);
			check_against_truth(domain, lost, all_lost, !drops);
		}
		domain_free(domain);
	}
}

TEST(a_router_that_exports_only_its_sources_misses_no_block)
{
	struct domain *domain = domain_create();
	const struct reporter *reporter;

	join_add(&domain->join, &(struct ipfix_record){ IPFIX_SOURCE, .router_id = 1 },
		 domain_reading_time(domain));
	CHAIN(domain, 5, 5, 5, 5, 5);
	domain_finish(domain);
	reporter = tree_find(&domain->join.reporters.by_id, &(uint32_t){ 1 });
	ck_assert(reporter->state == REPORTER_NOT_MEASURING && !reporter->missed_blocks);
	domain_free(domain);
}
