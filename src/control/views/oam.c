/* `ping` and `traceroute`, and what the responder has done. */
#include <bsd/string.h>
#include <math.h>
#include <stdio.h>

#include "control/job.h"
#include "lib/bgp/vpn.h"
#include "oam/ping.h"
#include "oam/trace.h"

#define MAX_SIZE 9000
#define MIN_WAIT 10
#define MAX_WAIT SECONDS(25) /* whencectl gives up on a daemon that is silent for 60 s */

static const struct column target_columns[] = {
	{ "fec", .type = COLUMN_TEXT },
	{ "fec-type", .type = COLUMN_TEXT },
	{ "route-distinguisher", .type = COLUMN_TEXT },
	{ "next-hop", .type = COLUMN_TEXT },
	{ "interface", .type = COLUMN_TEXT },
	{ "out-labels", .type = COLUMN_LABEL, .list = true },
	{ 0 },
};

static const struct column probe_columns[] = {
	{ "sequence", .type = COLUMN_NUMBER },
	{ "responder", .type = COLUMN_TEXT },
	{ "return-code", .type = COLUMN_NUMBER },
	{ "return-subcode", .type = COLUMN_NUMBER },
	{ "result", .type = COLUMN_TEXT },
	{ "round-trip", .type = COLUMN_NUMBER },
	{ 0 },
};

static const struct column hop_columns[] = {
	{ "ttl", .type = COLUMN_NUMBER },
	{ "responder", .type = COLUMN_TEXT },
	{ "return-code", .type = COLUMN_NUMBER },
	{ "return-subcode", .type = COLUMN_NUMBER },
	{ "result", .type = COLUMN_TEXT },
	{ "round-trip", .type = COLUMN_NUMBER },
	{ "in-labels", .type = COLUMN_LABEL, .list = true },
	{ 0 },
};

static const struct column downstream_columns[] = {
	{ "next-hop", .type = COLUMN_TEXT },
	{ "mtu", .type = COLUMN_NUMBER },
	{ "out-labels", .type = COLUMN_LABEL, .list = true },
	{ 0 },
};

static const struct column summary_columns[] = {
	{ "sent", .type = COLUMN_NUMBER },
	{ "received", .type = COLUMN_NUMBER },
	{ "errors", .type = COLUMN_NUMBER },
	{ "round-trip-min", .type = COLUMN_NUMBER },
	{ "round-trip-mean", .type = COLUMN_NUMBER },
	{ "round-trip-max", .type = COLUMN_NUMBER },
	{ "round-trip-deviation", .type = COLUMN_NUMBER },
	{ 0 },
};

static const struct column outcome_columns[] = {
	{ "reached", .type = COLUMN_BOOLEAN },
	{ 0 },
};

static const struct table target_table = { .columns = target_columns };
static const struct table probe_table = { "probe", .columns = probe_columns };
static const struct table summary_table = { .columns = summary_columns };
static const struct table downstream_table = { "downstream", .columns = downstream_columns };
static const struct table hop_table = { "hop", hop_columns, .nested = &downstream_table };
static const struct table outcome_table = { .columns = outcome_columns };

struct text {
	char text[2048];
};

struct probing {
	struct job job;
	struct prober *prober;
	struct text name; /* of the target */
	msec_t started_at;
	uint32_t sent; /* and since answered, or given up on */
	uint32_t received;
	uint32_t errors;
	uint32_t fastest;
	uint32_t slowest;
	double sum;
	double sum_of_squares;
};

static struct probing *probing_of(struct job *job)
{
	return CONTAINER_OF(job, struct probing, job);
}

PRINTF_LIKE(2, 3) static void append(struct text *line, const char *format, ...)
{
	size_t used = strlen(line->text);
	va_list arguments;

	va_start(arguments, format);
	vsnprintf(line->text + used, sizeof(line->text) - used, format, arguments);
	va_end(arguments);
}

/* Each of these says something both in the line and in the row. This one, as it is on the wire. */
static void tell_labels(struct text *line, struct row *row, const char *column,
			const struct echo_labels *labels)
{
	const char *separator = "";

	for (size_t i = 0; i < labels->count; i++) {
		uint32_t label = mpls_label(labels->entries[i]);

		if (label == LABEL_IMPLICIT_NULL)
			continue;
		append(line, "%s%u", separator, label);
		row_label(row, column, label);
		separator = "/";
	}
	if (!*separator)
		append(line, "unlabelled");
}

static const char *fec_type_name(enum echo_fec_kind kind)
{
	return kind == ECHO_FEC_LDP   ? "ldp"
	       : kind == ECHO_FEC_BGP ? "bgp"
	       : kind == ECHO_FEC_VPN ? "vpn"
				      : "generic";
}

static void tell_target(struct text *line, struct probing *probing, const struct kernel *kernel)
{
	const struct oam_route *route = &probing->prober->route;
	const char *source_route = probing->prober->settings.target.source_route;
	struct row *row = job_row(&probing->job, &target_table);

	row_prefix(row, "fec", &route->fec.prefix);
	row_text(row, "fec-type", fec_type_name(route->fec.kind));
	row_addr(row, "next-hop", &route->path.via.gateway);
	row_link(row, "interface", kernel, route->path.via.ifindex);
	if (*source_route)
		append(&probing->name, "source route %s to ", source_route);
	append(&probing->name, "%s", PREFIX_TEXT(&route->fec.prefix));
	append(line, "%s (%s", probing->name.text, fec_type_name(route->fec.kind));
	if (route->fec.kind == ECHO_FEC_VPN) {
		struct vpn_text distinguisher = distinguisher_format(route->fec.distinguisher);

		row_text(row, "route-distinguisher", distinguisher.text);
		append(line, " %s", distinguisher.text);
	}
	append(line, "): ");
	tell_labels(line, row, "out-labels", &route->labels);
	append(line, " via %s", ADDR_TEXT(&route->path.via.gateway));
}

static void tell_result(struct text *line, struct row *row, const struct probe_result *result)
{
	const struct echo *reply = result->reply;

	if (!reply) {
		append(line, "%s%s", result->problem ? "not sent: " : "no reply",
		       result->problem ? result->problem : "");
		row_text(row, "result", result->problem ? result->problem : "no reply");
		return;
	}
	row_addr(row, "responder", &result->from);
	row_number(row, "return-code", reply->code);
	row_number(row, "return-subcode", reply->subcode);
	row_number(row, "round-trip", result->microseconds);
	row_text(row, "result", echo_code_text(reply->code));
	append(line, "%s", echo_code_text(reply->code));
	if (reply->code != ECHO_EGRESS && reply->code != ECHO_SWITCHED)
		append(line, " (code %u, depth %u)", reply->code, reply->subcode);
}

static void count(struct probing *probing, const struct probe_result *result)
{
	uint32_t time = result->microseconds;

	probing->sent++;
	if (!result->reply || result->reply->code != ECHO_EGRESS) {
		probing->errors += result->reply || result->problem;
		return;
	}
	probing->fastest = probing->received++ ? MIN(probing->fastest, time) : time;
	probing->slowest = MAX(probing->slowest, time);
	probing->sum += time;
	probing->sum_of_squares += (double)time * time;
}

static void on_ping_result(void *context, const struct probe_result *result)
{
	struct probing *probing = context;
	struct row *row = job_row(&probing->job, &probe_table);
	struct text line = { "" };

	count(probing, result);
	row_number(row, "sequence", result->number);
	if (result->reply)
		append(&line, "%u bytes from %s: seq=%u time=%.3f ms ", result->size,
		       ADDR_TEXT(&result->from), result->number, result->microseconds / 1e3);
	else
		append(&line, "seq=%u ", result->number);
	tell_result(&line, row, result);
	job_print(&probing->job, "%s\n", line.text);
}

static void tell_times(struct text *line, struct row *row, const struct probing *probing)
{
	double mean = probing->sum / probing->received;
	double deviation = sqrt(MAX(probing->sum_of_squares / probing->received - mean * mean, 0));

	row_number(row, "round-trip-min", probing->fastest);
	row_number(row, "round-trip-mean", lround(mean));
	row_number(row, "round-trip-max", probing->slowest);
	row_number(row, "round-trip-deviation", lround(deviation));
	append(line, "rtt min/avg/max/mdev = %.3f/%.3f/%.3f/%.3f ms\n", probing->fastest / 1e3,
	       mean / 1e3, probing->slowest / 1e3, deviation / 1e3);
}

static void on_ping_finished(void *context)
{
	struct probing *probing = context;
	struct row *row = job_row(&probing->job, &summary_table);
	struct text lines = { "" };

	row_number(row, "sent", probing->sent);
	row_number(row, "received", probing->received);
	row_number(row, "errors", probing->errors);
	append(&lines, "%u packets transmitted, %u received, ", probing->sent, probing->received);
	if (probing->errors)
		append(&lines, "+%u errors, ", probing->errors);
	append(&lines, "%g%% packet loss, time %lldms\n",
	       100.0 * (probing->sent - probing->received) / MAX(probing->sent, 1),
	       (long long)(clock_now() - probing->started_at));
	if (probing->received)
		tell_times(&lines, row, probing);
	job_print(&probing->job, "\n--- %s ping statistics ---\n%s", probing->name.text,
		  lines.text);
	job_finish(&probing->job, probing->received ? NULL : "the egress did not answer");
}

static void tell_mapping(struct text *line, struct row *row, const struct echo_mapping *mapping)
{
	const struct echo_interface *next = &mapping->downstream;
	const struct addr *address = next->address.family ? &next->address : &next->router;

	row_addr(row, "next-hop", address);
	row_number(row, "mtu", mapping->mtu);
	tell_labels(line, row, "out-labels", &mapping->labels);
	append(line, " via %s", ADDR_TEXT(address));
}

static void tell_hop(struct text *line, struct row *row, const struct probe_result *result)
{
	const struct echo *reply = result->reply;

	append(line, "%s  %.3f ms  ", ADDR_TEXT(&result->from), result->microseconds / 1e3);
	if (reply->arrival.interface.router.family) {
		append(line, "in ");
		tell_labels(line, row, "in-labels", &reply->arrival.labels);
		append(line, "  ");
	}
	for (size_t i = 0; i < reply->mapping_count; i++) {
		append(line, i ? "or " : "out ");
		tell_mapping(line, row_add_nested(row), &reply->mappings[i]);
		append(line, "  ");
	}
}

static void on_hop(void *context, const struct probe_result *result)
{
	struct probing *probing = context;
	struct row *row = job_row(&probing->job, &hop_table);
	struct text line = { "" };

	count(probing, result);
	row_number(row, "ttl", result->number);
	if (result->reply)
		tell_hop(&line, row, result);
	else
		append(&line, "*  ");
	tell_result(&line, row, result);
	job_print(&probing->job, "%2u  %s\n", result->number, line.text);
}

static void on_trace_finished(void *context)
{
	struct probing *probing = context;

	row_boolean(job_row(&probing->job, &outcome_table), "reached", probing->received);
	job_print(&probing->job, "%s", "");
	job_finish(&probing->job, probing->received ? NULL : "the trace did not reach the egress");
}

static void interrupt(struct job *job)
{
	prober_finish(probing_of(job)->prober);
}

static void destroy_ping(struct job *job)
{
	ping_stop(probing_of(job)->prober);
	free(probing_of(job));
}

static void destroy_trace(struct job *job)
{
	trace_stop(probing_of(job)->prober);
	free(probing_of(job));
}

static bool read_settings(const struct request *request, struct probe_settings *settings,
			  struct error *error)
{
	const char *fec_type = request_option(request, "--fec-type");
	struct oam_target *target = &settings->target;

	settings->destination = addr_from_u32(INADDR_LOOPBACK);
	settings->timeout = SECONDS(2);
	target->prefix = request->filter.prefix;
	target->generic = fec_type;
	strlcpy(target->vrf, request->filter.vrf, sizeof(target->vrf));
	strlcpy(target->source_route, request->filter.name, sizeof(target->source_route));
	if (fec_type && (strcmp(fec_type, "generic") != 0 || *target->vrf))
		return error_set(error, "--fec-type can only be \"generic\", and not in a VRF");
	if (!request_number(request, "--count", 0, UINT32_MAX, &settings->count, error) ||
	    !request_number(request, "--size", 1, MAX_SIZE, &settings->size, error) ||
	    !request_number(request, "--ttl", 1, UINT8_MAX, &settings->ttl, error) ||
	    !request_seconds(request, "--interval", MIN_WAIT, MAX_WAIT, &settings->interval,
			     error) ||
	    !request_seconds(request, "--timeout", MIN_WAIT, MAX_WAIT, &settings->timeout, error) ||
	    !request_addr(request, "--next-hop", &target->next_hop, error) ||
	    !request_addr(request, "--destination", &settings->destination, error))
		return false;
	return (settings->destination.family == AF_INET &&
		settings->destination.bytes[0] == IN_LOOPBACKNET) ||
	       error_set(error, "--destination must be in 127.0.0.0/8");
}

/* What tells a ping from a trace. */
struct mode {
	const char *name;
	struct probe_settings defaults;
	struct prober *(*start)(const struct oam *oam, const struct probe_settings *settings,
				struct probe_observer observer, struct error *error);
	struct probe_observer observer;
	void (*destroy)(struct job *job);
};

/* NULL on failure, whose status is 2, as ping(8) has for all but silence. */
static struct probing *start(const struct mode *mode, const struct request *request,
			     struct reply *reply)
{
	struct probing *probing = xcalloc(1, sizeof(*probing));
	struct probe_settings settings = mode->defaults;
	struct probe_observer observer = mode->observer;

	observer.context = probing;
	if (!read_settings(request, &settings, &reply->error) ||
	    !(probing->prober =
		      mode->start(request->router->oam, &settings, observer, &reply->error))) {
		reply->status = CONTROL_USAGE;
		free(probing);
		return NULL;
	}
	probing->job = (struct job){ interrupt, .destroy = mode->destroy };
	probing->started_at = clock_now();
	job_start(&probing->job, request, reply, mode->name);
	return probing;
}

static bool run_ping(const struct request *request, struct reply *reply)
{
	static const struct mode mode = {
		"ping",	      { .count = 5, .interval = SECONDS(1), .ttl = UINT8_MAX },
		ping_start,   { on_ping_result, .finished = on_ping_finished },
		destroy_ping,
	};
	struct probing *probing = start(&mode, request, reply);
	struct text line = { "" };

	if (!probing)
		return false;
	tell_target(&line, probing, request->router->kernel);
	job_print(&probing->job, "PING %s, %zu bytes\n", line.text,
		  prober_request_size(probing->prober));
	return true;
}

static bool run_trace(const struct request *request, struct reply *reply)
{
	static const struct mode mode = {
		"traceroute",  { .ttl = 30 },
		trace_start,   { on_hop, .finished = on_trace_finished },
		destroy_trace,
	};
	struct probing *probing = start(&mode, request, reply);
	struct text line = { "" };

	if (!probing)
		return false;
	tell_target(&line, probing, request->router->kernel);
	job_print(&probing->job, "traceroute to %s, %u hops max\n", line.text,
		  probing->prober->settings.ttl);
	return true;
}

static const struct column request_columns[] = {
	{ "outcome", "Outcome", COLUMN_TEXT, .key = true },
	{ "packets", "Requests", COLUMN_COUNTER, .metric = "lsp_ping_requests_total",
	  .help = "Packets that reached the LSP ping responder." },
	{ 0 },
};

static void fill_requests(struct page *page)
{
	for (int outcome = 0; outcome < RESPONDER_OUTCOME_COUNT; outcome++) {
		struct row *row = page_add_row(page);

		row_text(row, "outcome", responder_outcome_name(outcome));
		row_number(row, "packets", page->router->oam->responder.counts[outcome]);
	}
}

static bool runs_oam(const struct router *router)
{
	return router->oam != NULL;
}

static const struct table request_table = { "request", request_columns, .fill = fill_requests };
static const struct view responder_view = { "lsp-ping", { &request_table }, runs_oam };

#define TRACE_OPTIONS "--size --timeout --ttl --next-hop --destination --fec-type"
#define PING_OPTIONS "--count --interval " TRACE_OPTIONS

const struct command oam_commands[] = {
	{ "show lsp-ping", .view = &responder_view },
	{ "ping", &prefix_operand, .needs_operand = true, .takes_vrf = true,
	  .options = PING_OPTIONS, .starts_job = true, .run = run_ping },
	{ "ping source-route", &name_operand, .needs_operand = true, .options = PING_OPTIONS,
	  .starts_job = true, .run = run_ping },
	{ "traceroute", &prefix_operand, .needs_operand = true, .takes_vrf = true,
	  .options = TRACE_OPTIONS, .starts_job = true, .run = run_trace },
	{ "traceroute source-route", &name_operand, .needs_operand = true, .options = TRACE_OPTIONS,
	  .starts_job = true, .run = run_trace },
	{ 0 },
};
