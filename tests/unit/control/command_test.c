#include <libyang/libyang.h>

#include "control/command.h"
#include "forward/backend.h"
#include "lsr/lsr.h"
#include "tests/unit/config/sample.h"
#include "tests/unit/control/output.h"

#define NET_10 0x0a000000

static struct router *router_create(void)
{
	struct router *router = xcalloc(1, sizeof(*router));
	struct error error;

	router->config = sample_parse(JSON_ROUTER("'forwarding': {'backend': 'none'},"
						  "'source-label': {'identifier': 1001}"));
	router->kernel = kernel_create();
	router->forward = forward_create(NULL, router->kernel, router->config, &error);
	router->lsr = lsr_create(router->kernel, router->forward, router->config);
	kernel_set_link(router->kernel, &(struct kernel_link){ 2, "eth1", .up = true });
	return router;
}

static void router_destroy(struct router *router)
{
	lsr_destroy(router->lsr);
	forward_destroy(router->forward);
	kernel_destroy(router->kernel);
	config_free(router->config);
	free(router);
}

/* Over 10.0.1.2, which gave label 17. A second hop gave none, and so denies SLC. */
static void add_lsp(struct router *router, const struct prefix *fec, uint32_t label, int hops)
{
	union lsp_buffer buffer = { .lsp = { *fec, .hop_count = hops, .local_label = label } };
	struct lsp *lsp = &buffer.lsp;

	lsp->hops[0] = (struct lsp_hop){ { 2, *ADDR("10.0.1.2") }, 0xc0000202, 17 };
	lsp->hops[1] = (struct lsp_hop){ { 2, *ADDR("10.0.1.3") }, 0xc0000203, LABEL_NONE };
	if (hops > 1)
		verdict_and(&lsp->verdict, 0, (struct veto){ 0xc0000203, VETO_NO_MAPPING, 1 });
	lsr_set_lsp(router->lsr, lsp);
}

static struct reply start(struct router *router, const char *request)
{
	struct reply reply = { .out = evbuffer_new() };
	char *line = xstrdup(request);

	command_run(router, line, &reply);
	free(line);
	return reply;
}

static char *run(struct router *router, const char *request)
{
	struct reply reply = start(router, request);

	ck_assert_msg(reply.status == CONTROL_OK, "%s", reply.error.text);
	return output_finish(reply.rendering, reply.out);
}

static void assert_valid(const char *json)
{
	struct lyd_node *tree;
	struct ly_ctx *context;
	char *folder = test_source_path("yang");

	ck_assert(!ly_ctx_new(folder, LY_CTX_NO_YANGLIBRARY, &context));
	free(folder);
	ck_assert(ly_ctx_load_module(context, "whence", NULL, NULL));
	ck_assert_msg(!lyd_parse_data_mem(context, json, LYD_JSON, LYD_PARSE_STRICT,
					  LYD_VALIDATE_PRESENT, &tree),
		      "%s", ly_errmsg(context));
	lyd_free_all(tree);
	ly_ctx_destroy(context);
}

static void count_sources(UNUSED struct backend *backend, struct forward_source_counts *counts)
{
	VEC_PUSH(&counts->rows, (struct forward_source_count){ 65535, LABEL_NONE, { 1, 20 } });
	VEC_PUSH(&counts->rows, (struct forward_source_count){ 1002, LABEL_NONE, { 7, 700 } });
	VEC_PUSH(&counts->rows, (struct forward_source_count){ 1002, 100, { 2, 200 } });
	VEC_PUSH(&counts->rows, (struct forward_source_count){ 1002, 555, { 3, 300 } });
}

static void destroy_backend(struct backend *backend)
{
	free(backend);
}

static struct router *busy_router_create(void)
{
	static const struct backend_ops counting = { "counting", .destroy = destroy_backend,
						     .source_counts = count_sources };
	struct router *router = router_create();
	struct backend *backend = *(struct backend **)router->forward; /* its first member */

	backend->ops = &counting;
	add_lsp(router, PREFIX("192.0.2.0/24"), 100, 1);
	add_lsp(router, PREFIX("192.0.2.4/32"), 101, 2);
	kernel_set_route(router->kernel, PREFIX("192.0.2.128/25"), 0, NULL,
			 &(struct nexthop){ .ifindex = 2 }, 1);
	source_claim(&router->lsr->sources, 1002, 2, SOURCE_STATIC);
	source_claim(&router->lsr->sources, 1002, 2, SOURCE_LDP);
	source_claim(&router->lsr->sources, 1002, 3, SOURCE_STATIC);
	source_claim(&router->lsr->sources, 1002, 3, SOURCE_LDP);
	return router;
}

static const struct {
	const char *request;
	const char *output;
} examples[] = {
	{ "show sources", "SI     Router     Learned from  Conflicts with  Packets  Bytes  Transit "
			  "label  FEC           Packets  Bytes\n"
			  "1001   192.0.2.1  local         -                     0      0  -       "
			  "       -                   -      -\n"
			  "1002   0.0.0.2    static,ldp    0.0.0.3               7    700  100     "
			  "       192.0.2.0/24        2    200\n"
			  "1002   0.0.0.2                                                  555     "
			  "       -                   3    300\n"
			  "65535  -          -             -                     1     20  -       "
			  "       -                   -      -\n" },
	{ "show sources 1003", "SI  Router  Learned from  Conflicts with  Packets  Bytes  Transit "
			       "label  FEC  Packets  Bytes\n" },
	{ "show forwarding 192.0.2.0/24",
	  "In label  FEC           Packets  Bytes  Action  Out labels  Next hop  "
	  "Interface\n"
	  "100       192.0.2.0/24        0      0  swap    17          10.0.1.2  eth1\n"
	  "\n"
	  "IP prefix     Packets  Bytes  Source label  Out labels  Next hop  Interface\n"
	  "192.0.2.0/24        0      0  1001          17/11/1001  10.0.1.2  eth1\n" },
	{ "explain 192.0.2.9", "Destination  192.0.2.9/32\n"
			       "Route        192.0.2.0/24\n"
			       "Decision     source label 1001: every next hop signalled SLC\n"
			       "\n"
			       "Next hop  Interface  LSR ID     In use  Pushes\n"
			       "10.0.1.2  eth1       192.0.2.2  yes     17/11/1001\n" },
	{ "explain 192.0.2.4/32",
	  "Destination  192.0.2.4/32\n"
	  "Route        192.0.2.4/32\n"
	  "Decision     no source label: next hop 10.0.1.3 (LSR 192.0.2.3) gave no label\n"
	  "\n"
	  "Next hop  Interface  LSR ID     In use  Pushes\n"
	  "10.0.1.2  eth1       192.0.2.2  yes     17\n"
	  "10.0.1.3  eth1       192.0.2.3  no      -\n" },
	{ "explain 192.0.2.200", "Destination  192.0.2.200/32\n"
				 "Route        192.0.2.128/25\n"
				 "Decision     no source label: the route has no LSP\n"
				 "\n"
				 "Next hop  Interface  LSR ID  In use  Pushes\n"
				 "-         eth1       -       yes     -\n" },
	{ "explain ::1", "Destination  ::1/128\n"
			 "Decision     no source label: there is no route\n" },
};

TEST_EACH(a_view_shows_the_state_as_text_and_as_valid_json, ARRAY_SIZE(examples))
{
	struct router *router = busy_router_create();
	char *request = xasprintf("%s --json", examples[_i].request);
	char *json = run(router, request);

	assert_output(run(router, examples[_i].request), examples[_i].output);
	assert_valid(json);
	free(json);
	free(request);
	router_destroy(router);
}

static struct prefix numbered_fec(uint32_t number)
{
	struct addr addr = addr_from_u32(NET_10 + number);

	return prefix_of_host(&addr);
}

TEST(a_long_view_comes_in_pages_and_survives_changes_between_them)
{
	struct router *router = router_create();
	struct reply reply;
	struct prefix fec;
	char *json;

	for (uint32_t i = 0; i < 3 * PAGE_ITEMS; i++) {
		fec = numbered_fec(i);
		add_lsp(router, &fec, 100 + i, 1);
	}
	reply = start(router, "show forwarding --json");
	ck_assert(reply.rendering->pull(reply.rendering, reply.out));
	ck_assert_uint_eq(reply.rendering->page.rows.list.count,
			  PAGE_ITEMS / 2);  /* a path in each */
	fec = numbered_fec(PAGE_ITEMS / 2); /* the one that the next page was to start with */
	lsr_remove_lsp(router->lsr, &fec);
	json = output_finish(reply.rendering, reply.out);
	assert_valid(json);
	ck_assert_uint_eq(occurrences(json, "in-label"), 3 * PAGE_ITEMS - 1);
	ck_assert_uint_eq(occurrences(json, "source-label"), 3 * PAGE_ITEMS - 1);
	free(json);
	router_destroy(router);
}

TEST(sources_that_span_pages_appear_once_each)
{
	struct router *router = busy_router_create();
	char *json, *metrics;

	for (int i = 0; i < 2 * PAGE_ITEMS; i++)
		source_claim(&router->lsr->sources, 16 + i, 9, SOURCE_LDP);
	json = run(router, "show sources --json");
	metrics = output_of(command_metrics(router));
	assert_valid(json);
	ck_assert_uint_eq(occurrences(json, "\"identifier\""), 2 * PAGE_ITEMS + 1);
	ck_assert_uint_eq(occurrences(metrics, "\nwhence_source_bytes_total{"), 2 * PAGE_ITEMS + 1);
	ck_assert_uint_eq(occurrences(metrics, "# TYPE whence_source_bytes_total counter"), 1);
	ck_assert_ptr_nonnull(
		strstr(metrics, "whence_source_transit_packets_total{identifier=\"1002\","
				"router=\"0.0.0.2\",in_label=\"100\",fec=\"192.0.2.0/24\"} 2\n"));
	free(metrics);
	free(json);
	router_destroy(router);
}

static const struct {
	const char *request;
	const char *message; /* how it starts */
} mistakes[] = {
	{ "", "incomplete command \"\"; try: show status, " },
	{ "show", "incomplete command \"show\"; try: show status, show config, show " },
	{ "show statuses", "unknown command \"show statuses\"; try: show status, " },
	{ "clear all", "unknown command \"clear all\"; try: clear " },
	{ "show drops now", "show drops takes no operand" },
	{ "show drops --xml", "show drops does not take --xml" },
	{ "show drops --all", "unknown option --all for show drops" },
	{ "reload --json", "reload does not take --json" },
	{ "explain", "explain needs a PREFIX" },
	{ "explain ::1 ::2", "explain takes only one PREFIX" },
	{ "explain pe1", "\"pe1\" is not a prefix or an address" },
	{ "explain 10.0.0.1/8", "10.0.0.1/8 has host bits set; did you mean 10.0.0.0/8?" },
	{ "show sources 15", "\"15\" is not a source identifier" },
};

TEST_EACH(a_bad_request_says_what_is_wrong, ARRAY_SIZE(mistakes))
{
	struct reply reply = start(NULL, mistakes[_i].request);

	ck_assert_int_eq(reply.status, CONTROL_USAGE);
	ck_assert_msg(strstr(reply.error.text, mistakes[_i].message) == reply.error.text, "%s",
		      reply.error.text);
	assert_output(output_finish(reply.rendering, reply.out), "");
}
