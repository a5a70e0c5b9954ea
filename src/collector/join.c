#include "collector/join.h"

#include "base/log.h"

/* In all open blocks, on average, with all the flows that are allowed. */
#define COUNTS_PER_FLOW 64
#define LIVE_BLOCKS 3 /* for which a router that has gone silent is waited for */
#define FORGET_ROUTER SECONDS(24 * 3600)

/* How much of one router's reports an open block has. */
struct tally {
	uint32_t router;
	uint32_t received;
	uint32_t expected;
	bool has_end;
	uint8_t doubt; /* enum ipfix_doubt */
};

struct open_block {
	uint64_t number;
	struct tree tallies;
	struct tree counts;
};

void join_init(struct join *join, const struct join_settings *settings, msec_t now)
{
	*join = (struct join){ settings, .next_block = now / settings->period - 1,
			       .started_at = now };
	reporters_init(&join->reporters);
	results_init(&join->results, settings, &join->reporters);
	join->results.window.latest = join->next_block - 1;
	tree_init(&join->open_blocks, sizeof(uint64_t));
}

static struct open_block *open_block(struct join *join, uint64_t number)
{
	struct open_block *block = tree_find(&join->open_blocks, &number);

	if (!block) {
		block = xcalloc(1, sizeof(*block));
		block->number = number;
		tree_init(&block->tallies, sizeof(uint32_t));
		tree_init(&block->counts, offsetof(struct count, report));
		tree_insert(&join->open_blocks, block);
	}
	return block;
}

static void drop_block(struct join *join, struct open_block *block)
{
	join->open_counts -= block->counts.count;
	tree_clear(&block->tallies, free);
	tree_clear(&block->counts, free);
	free(tree_remove(&join->open_blocks, block));
}

void join_clear(struct join *join)
{
	struct open_block *block;

	TREE_FOREACH(block, &join->open_blocks)
		drop_block(join, block);
	tree_clear(&join->open_blocks, NULL);
	results_clear(&join->results);
	reporters_clear(&join->reporters);
}

/* The last block that can have begun anywhere, with the slack that our own clock is allowed. */
static uint64_t last_credible(const struct join *join, msec_t now)
{
	return (now + join->settings->report_wait) / join->settings->period;
}

static bool is_timely(const struct join *join, struct reporter *reporter,
		      const struct ipfix_interval *block, msec_t now)
{
	uint64_t period = join->settings->period;

	if (block->end - block->start != period || block->start % period)
		reporter->refusal = REPORTER_OTHER_PERIOD;
	else if (block->start / period < join->next_block)
		reporter->refusal = REPORTER_LATE;
	else if (block->start / period > last_credible(join, now))
		reporter->refusal = REPORTER_EARLY;
	else
		return true;
	return false;
}

static struct tally *find_tally(struct open_block *block, uint32_t router)
{
	struct tally fresh = { .router = router };

	if (!tree_find(&block->tallies, &router))
		tree_insert(&block->tallies, xmemdup(&fresh, sizeof(fresh)));
	return tree_find(&block->tallies, &router);
}

static void add_report(struct join *join, struct open_block *block, uint32_t router,
		       const struct ipfix_report *report)
{
	uint32_t ifindex = report->direction == IPFIX_IN ? report->in_ifindex : report->out_ifindex;
	struct count count = {
		report->flow_id,
		{ router, ifindex, report->next_hop, report->direction, report->role, 0 },
		*report,
	};

	if (tree_find(&block->counts, &count))
		return;
	if (join->open_counts >= (size_t)COUNTS_PER_FLOW * join->settings->max_flows) {
		join->results.refused++;
		return;
	}
	tree_insert(&block->counts, xmemdup(&count, sizeof(count)));
	join->open_counts++;
	find_tally(block, router)->received++;
}

static void add_end(struct tally *tally, const struct ipfix_block_end *end)
{
	tally->has_end = true;
	tally->expected = end->reports;
	tally->doubt = MAX(tally->doubt, end->doubt);
}

static void add_to_block(struct join *join, struct reporter *reporter,
			 const struct ipfix_record *record, msec_t now)
{
	const struct ipfix_interval *interval =
		record->kind == IPFIX_REPORT ? &record->report.block : &record->block_end.block;
	struct open_block *block;

	reporter->last_block = MAX(reporter->last_block, join->next_block);
	if (!is_timely(join, reporter, interval, now)) {
		join->untimely++;
		return;
	}
	block = open_block(join, interval->start / join->settings->period);
	reporter->last_block = MAX(reporter->last_block, block->number);
	if (record->kind == IPFIX_REPORT)
		add_report(join, block, reporter->id, &record->report);
	else
		add_end(find_tally(block, reporter->id), &record->block_end);
}

void join_add(struct join *join, const struct ipfix_record *record, msec_t now)
{
	struct reporter *reporter = reporters_hear(&join->reporters, record->router_id, now);

	if (!reporter) {
		join->results.refused++;
	} else if (record->kind == IPFIX_ROUTER) {
		memcpy(reporter->name, record->router.name, sizeof(reporter->name));
		reporter->not_sent = record->router.not_sent;
	} else if (record->kind == IPFIX_INTERFACE) {
		reporters_hear_port(&join->reporters, reporter->id, &record->interface, now);
	} else if (record->kind == IPFIX_REPORT || record->kind == IPFIX_BLOCK_END) {
		add_to_block(join, reporter, record, now);
	}
}

static bool is_whole(const struct tally *tally)
{
	return tally && tally->has_end && tally->received == tally->expected;
}

/* A router may export only its counts by source. One that has stopped is at last a stock one. */
static bool measures(const struct join *join, const struct reporter *reporter)
{
	return reporter->last_block &&
	       reporter->last_block + join->settings->window >= join->next_block;
}

static bool is_live(const struct join *join, const struct reporter *reporter, msec_t now)
{
	return measures(join, reporter) &&
	       now - reporter->heard_at <=
		       LIVE_BLOCKS * join->settings->period + 2 * join->settings->report_wait;
}

static enum reporter_state judge(const struct reporter *reporter, const struct tally *tally)
{
	if (!tally)
		return reporter->last_block ? reporter->refusal : REPORTER_NOT_MEASURING;
	if (!is_whole(tally))
		return REPORTER_INCOMPLETE;
	return tally->doubt == IPFIX_TRUSTED	? REPORTER_COMPLETE
	       : tally->doubt == IPFIX_PARTIAL	? REPORTER_PARTIAL
	       : tally->doubt == IPFIX_MISTIMED ? REPORTER_MISTIMED
						: REPORTER_OVERFLOW;
}

static void close_block(struct join *join, msec_t now)
{
	struct open_block *block = open_block(join, join->next_block++);
	struct reporter *reporter;
	/* Just after the start, a router that is not known yet may be waiting to connect again. */
	unsigned absentees = now - join->started_at < join->settings->reconnect_time;

	TREE_FOREACH(reporter, &join->reporters.by_id) {
		reporter->state = judge(reporter, tree_find(&block->tallies, reporter));
		reporter->refusal = REPORTER_SILENT;
		reporter->is_absent =
			reporter->state != REPORTER_COMPLETE && measures(join, reporter);
		reporter->complete_blocks += reporter->state == REPORTER_COMPLETE;
		reporter->missed_blocks += !reporter_is_well(reporter);
		absentees += reporter->is_absent;
	}
	results_add_block(&join->results, block->number, &block->counts, absentees);
	drop_block(join, block);
	reporters_forget(&join->reporters,
			 now - join->settings->window * join->settings->period -
				 2 * join->settings->report_wait,
			 now - FORGET_ROUTER);
}

/* Just after the start, a router that has not been heard may only be slower than the others. */
static bool has_all_reported(const struct join *join, msec_t now)
{
	const struct open_block *block = tree_find(&join->open_blocks, &join->next_block);
	const struct reporter *reporter;

	if (!block || now - join->started_at < join->settings->period + join->settings->report_wait)
		return false;
	TREE_FOREACH(reporter, &join->reporters.by_id)
		if (is_live(join, reporter, now) && !is_whole(tree_find(&block->tallies, reporter)))
			return false;
	return true;
}

/* A router reads a block half a period after its end, by a clock that may be as far behind. */
static msec_t deadline_of(const struct join *join, uint64_t number)
{
	return (msec_t)(number + 2) * join->settings->period + join->settings->report_wait;
}

static bool clock_was_stepped(const struct join *join, msec_t now)
{
	return join->next_block > last_credible(join, now) + 1 ||
	       deadline_of(join, join->next_block + join->settings->window) + SECONDS(60) < now;
}

msec_t join_run(struct join *join, msec_t now)
{
	if (clock_was_stepped(join, now)) {
		log_warning("the clock has jumped, so the results start again");
		join_clear(join);
		join_init(join, join->settings, now);
	}
	while (deadline_of(join, join->next_block) <= now || has_all_reported(join, now))
		close_block(join, now);
	return deadline_of(join, join->next_block);
}
