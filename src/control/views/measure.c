/* `measure loss` and `measure delay`: a flow that lasts as long as its command. */
#include <bsd/string.h>
#include <inttypes.h>

#include "control/job.h"
#include "control/views/measured.h"

#define MIN_INTERVAL 100
#define MAX_INTERVAL SECONDS(25) /* whencectl gives up on a daemon that is silent for 60 s */

static const struct column interval_columns[] = {
	{ "sequence", .type = COLUMN_NUMBER },
	{ "sent", .type = COLUMN_COUNTER },
	{ "lost", .type = COLUMN_COUNTER },
	{ "round-trip", .type = COLUMN_NUMBER },
	{ "one-way", .type = COLUMN_NUMBER },
	{ "unknown", .type = COLUMN_TEXT },
	{ 0 },
};

static const struct column summary_columns[] = {
	{ "sent", .type = COLUMN_COUNTER },
	{ "lost", .type = COLUMN_COUNTER },
	{ "blocks", .type = COLUMN_COUNTER },
	{ "unknown-blocks", .type = COLUMN_COUNTER },
	{ "replies", .type = COLUMN_NUMBER },
	{ "round-trip-min", .type = COLUMN_NUMBER },
	{ "round-trip-mean", .type = COLUMN_NUMBER },
	{ "round-trip-max", .type = COLUMN_NUMBER },
	{ 0 },
};

static const struct table interval_table = { "interval", .columns = interval_columns };
static const struct table summary_table = { .columns = summary_columns };

struct measuring {
	struct job job;
	struct flow flow;
	uint32_t count; /* of intervals; 0 for no end */
	uint32_t sequence;
	struct totals totals;
	uint32_t replies;
	uint32_t fastest;
	uint32_t slowest;
	uint64_t sum;
};

static void sum_up_loss(struct job *job, const struct totals *totals)
{
	row_totals(job_row(job, &summary_table), totals);
	job_print(job, "\n%" PRIu64 " blocks known, %" PRIu64 " unknown\n", totals->blocks,
		  totals->unknown_blocks);
	if (totals->blocks)
		job_print(job, "%" PRIu64 " packets sent, %" PRIu64 " lost (%.4g%%)\n",
			  totals->sent, totals->lost,
			  totals->sent ? 100.0 * totals->lost / totals->sent : 0);
	job_finish(job, totals->blocks ? NULL : "no block's loss is known");
}

static void sum_up_delay(struct job *job, const struct measuring *measuring)
{
	row_number(job_row(job, &summary_table), "replies", measuring->replies);
	job_print(job, "\n%u queries, %u replies\n", measuring->sequence, measuring->replies);
	if (measuring->replies) {
		struct row *row = job_row(job, &summary_table);
		uint32_t mean = measuring->sum / measuring->replies;

		row_number(row, "round-trip-min", measuring->fastest);
		row_number(row, "round-trip-mean", mean);
		row_number(row, "round-trip-max", measuring->slowest);
		job_print(job, "round trip min/mean/max = %.3f/%.3f/%.3f ms\n",
			  measuring->fastest / 1e3, mean / 1e3, measuring->slowest / 1e3);
	}
	job_finish(job, measuring->replies ? NULL : "no delay is known");
}

static void finish(struct job *job)
{
	struct measuring *measuring = CONTAINER_OF(job, struct measuring, job);

	measuring->flow.observer = (struct flow_observer){ 0 };
	if (measuring->flow.counts)
		sum_up_loss(job, &measuring->totals);
	else
		sum_up_delay(job, measuring);
}

static struct row *begin_interval(struct measuring *measuring, const char *unknown)
{
	struct row *row = job_row(&measuring->job, &interval_table);

	row_number(row, "sequence", ++measuring->sequence);
	row_text(row, "unknown", unknown);
	return row;
}

static void end_interval(struct measuring *measuring, const char *unknown)
{
	if (unknown)
		job_print(&measuring->job, "%u: unknown: %s\n", measuring->sequence, unknown);
	if (measuring->sequence == measuring->count)
		finish(&measuring->job);
}

static void on_block(struct flow *flow, const struct block *block)
{
	struct measuring *measuring = CONTAINER_OF(flow, struct measuring, flow);
	struct row *row = begin_interval(measuring, block->unknown);

	totals_add(&measuring->totals, block);
	if (!block->unknown) {
		row_number(row, "sent", block->sent);
		row_number(row, "lost", block->lost);
		job_print(&measuring->job, "%u: %" PRIu64 " sent, %" PRIu64 " lost\n",
			  measuring->sequence, block->sent, block->lost);
	}
	end_interval(measuring, block->unknown);
}

static void tell_delay(struct measuring *measuring, const struct delay *delay)
{
	struct job *job = &measuring->job;

	measuring->replies++;
	measuring->sum += delay->round_trip;
	measuring->fastest = MIN(measuring->fastest, delay->round_trip);
	measuring->slowest = MAX(measuring->slowest, delay->round_trip);
	job_print(job, "%u: round trip %.3f ms, ", measuring->sequence, delay->round_trip / 1e3);
	if (delay->has_one_way)
		job_print(job, "one way %.3f ms\n", delay->one_way / 1e3);
	else
		job_print(job, "one way unknown: the clocks disagree\n");
}

static void on_delay(struct flow *flow, const char *unknown)
{
	struct measuring *measuring = CONTAINER_OF(flow, struct measuring, flow);
	struct row *row = begin_interval(measuring, unknown);

	if (!unknown) {
		row_delay(row, &flow->delay);
		tell_delay(measuring, &flow->delay);
	}
	end_interval(measuring, unknown);
}

static void destroy(struct job *job)
{
	struct measuring *measuring = CONTAINER_OF(job, struct measuring, job);

	flow_stop(&measuring->flow);
	free(measuring);
}

static bool run(const struct request *request, struct reply *reply, struct flow flow)
{
	struct config_flow *config = &flow.config.flow;
	uint32_t count = 5;
	struct target target;

	flow.config.measure = true;
	flow.period = SECONDS(1);
	config->kind = METER_SOURCE;
	config->destination = request->filter.prefix;
	strlcpy(config->vrf, request->filter.vrf, sizeof(config->vrf));
	if (!request_number(request, "--count", 0, UINT32_MAX, &count, &reply->error) ||
	    !request_seconds(request, "--interval", MIN_INTERVAL, MAX_INTERVAL, &flow.period,
			     &reply->error) ||
	    !target_find(request->router->lsr, config, &target, &reply->error)) {
		reply->status = CONTROL_USAGE;
		return false;
	}

	struct measuring *measuring = xmalloc(sizeof(*measuring));

	*measuring = (struct measuring){
		{ finish, .destroy = destroy }, flow, count, .fastest = UINT32_MAX
	};
	job_start(&measuring->job, request, reply, "measure");
	flow_start(&measuring->flow, &request->router->measure->flows);
	job_print(&measuring->job, "%s to %s\n", flow.counts ? "LOSS" : "DELAY",
		  PREFIX_TEXT(&target.key.egress));
	return true;
}

static bool run_loss(const struct request *request, struct reply *reply)
{
	return run(request, reply, (struct flow){ .counts = true, .observer.block = on_block });
}

static bool run_delay(const struct request *request, struct reply *reply)
{
	return run(request, reply, (struct flow){ .times = true, .observer.delay = on_delay });
}

const struct command measure_commands[] = {
	{ "measure loss", &prefix_operand, .needs_operand = true, .takes_vrf = true,
	  .options = "--count --interval", .starts_job = true, .run = run_loss },
	{ "measure delay", &prefix_operand, .needs_operand = true, .takes_vrf = true,
	  .options = "--count --interval", .starts_job = true, .run = run_delay },
	{ 0 },
};
