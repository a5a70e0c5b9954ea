#include <stdio.h>
#include <unistd.h>

#include "collector/controller/match.h"
#include "collector/controller/state.h"
#include "tests/unit/test.h"

#define INGRESS 0xc0000201
#define HOLD SECONDS(60)

/* The example in doc/controller.md. */
#define HEAD "{\"format\":\"whence-collector-state\",\"version\":1,\"next-id\":106,\n\"flows\":[\n"
#define WEB                                                                                  \
	"{\"name\":\"web\",\"ingress\":\"192.0.2.1\",\"match\":{\"destination\":"            \
	"\"198.51.100.0/24\",\"protocol\":6,\"destination-port\":443},\"transport-id\":102," \
	"\"service-id\":104,\"edge-to-edge\":false,\"policy\":\"\"}"
#define RETIRED(id) "],\n\"retired\":[\n{\"id\":" #id ",\"ingress\":\"192.0.2.1\"}]}\n"

struct bench {
	struct controller_settings settings;
	struct registry registry;
	struct error error;
	char folder[32];
	char path[64];
};

static void start(struct bench *bench, uint32_t last_id)
{
	*bench = (struct bench){ { .first_id = 100, .last_id = last_id, .hold_time = HOLD },
				 .folder = "/tmp/whence-test-XXXXXX" };
	registry_init(&bench->registry, &bench->settings);
	ck_assert(mkdtemp(bench->folder));
	snprintf(bench->path, sizeof(bench->path), "%s/state", bench->folder);
}

static void finish(struct bench *bench)
{
	char *lock = xasprintf("%s.lock", bench->path);

	registry_free(&bench->registry);
	unlink(lock);
	unlink(bench->path);
	ck_assert_int_eq(rmdir(bench->folder), 0);
	free(lock);
}

static struct flow_request request_of(uint16_t number)
{
	struct flow_request request = { .ingress = INGRESS,
					.match = { .protocol = 17, .source_port = number },
					.transport = true };

	snprintf(request.name, sizeof(request.name), "f%u", number);
	return request;
}

static enum flow_outcome try(struct bench *bench, struct flow_request request)
{
	struct managed_flow *flow;

	return registry_add(&bench->registry, &request, 0, &flow, &bench->error);
}

/* Returns the ID, or 0 if there is no room. */
static uint32_t add(struct bench *bench, uint16_t number)
{
	enum flow_outcome outcome = try(bench, request_of(number));

	if (outcome == FLOW_NO_ROOM)
		return 0;
	ck_assert_int_eq(outcome, FLOW_DONE);
	return registry_find(&bench->registry, request_of(number).name)->spec.transport_id;
}

static void retire(struct bench *bench, uint32_t id)
{
	struct managed_flow *flow = registry_find_id(&bench->registry, id);

	registry_retire(&bench->registry, flow);
	managed_flow_free(flow);
}

static void put_file(const struct bench *bench, const char *text, size_t size)
{
	FILE *file = fopen(bench->path, "w");

	ck_assert(fwrite(text, 1, size, file) == size && !fclose(file));
}

static void assert_file(const struct bench *bench, const char *text, size_t size)
{
	char found[1024];
	FILE *file = fopen(bench->path, "r");

	ck_assert_uint_eq(fread(found, 1, sizeof(found), file), size);
	ck_assert(!memcmp(found, text, size) && !fclose(file));
}

static bool reopen(struct bench *bench, struct state_file *file)
{
	registry_free(&bench->registry);
	registry_init(&bench->registry, &bench->settings);
	return state_open(file, bench->path, &bench->registry, 0, &bench->error);
}

TEST(an_id_is_reused_only_after_its_ingress_confirms_and_the_hold_time_passes)
{
	struct bench bench;
	uint64_t earlier;

	start(&bench, 100);
	ck_assert_uint_eq(add(&bench, 1), 100);
	earlier = bench.registry.serial;
	retire(&bench, 100);
	registry_confirm(&bench.registry, INGRESS, earlier);
	registry_confirm(&bench.registry, INGRESS + 1, bench.registry.serial);
	for (msec_t now = 0; now < 10 * HOLD; now += HOLD)
		registry_sweep(&bench.registry, now);
	ck_assert_uint_eq(add(&bench, 2), 0);

	registry_confirm(&bench.registry, INGRESS, bench.registry.serial);
	registry_sweep(&bench.registry, 10 * HOLD);
	registry_sweep(&bench.registry, 11 * HOLD - 1);
	ck_assert_uint_eq(add(&bench, 2), 0);
	registry_note_use(&bench.registry, 100, true, 11 * HOLD);
	ck_assert(!registry_sweep(&bench.registry, 12 * HOLD - 1));
	ck_assert_uint_eq(add(&bench, 2), 0);
	ck_assert(registry_sweep(&bench.registry, 12 * HOLD));
	ck_assert_uint_eq(add(&bench, 2), 100);
	finish(&bench);
}

TEST(ids_that_routers_report_are_passed_over_but_cannot_fill_the_range)
{
	struct bench bench;

	start(&bench, 106);
	for (uint32_t id = 101; id <= 107; id += 2)
		registry_note_use(&bench.registry, id, false, 0);
	ck_assert_uint_eq(add(&bench, 1), 104);
	ck_assert(!registry_sweep(&bench.registry, HOLD));
	ck_assert_uint_eq(add(&bench, 2), 106);
	ck_assert_uint_eq(add(&bench, 3), 100);
	finish(&bench);
}

TEST(a_fragment_or_a_hop_by_hop_header_names_no_single_flow)
{
	ck_assert(match_is_one_flow(
		&(struct flow_match){ .protocol = 17, .source_port = 1, .destination_port = 2 }));
	ck_assert(match_is_one_flow(&(struct flow_match){ .protocol = 1 }));
	ck_assert(!match_is_one_flow(&(struct flow_match){ .protocol = 17 }));
	ck_assert(!match_is_one_flow(&(struct flow_match){ .protocol = 6, .source_port = 1 }));
	ck_assert(!match_is_one_flow(&(struct flow_match){ .protocol = 0 }));
}

TEST(bad_requests_are_refused_with_their_reason)
{
	struct flow_request both = request_of(2), twin = request_of(1), none = request_of(2);
	struct flow_request escape = request_of(2), host = request_of(2);
	struct bench bench;

	both.service = true;
	twin.name[0] = 'g';
	none.transport = false;
	escape.name[1] = '\033';
	host.match.source = (struct prefix){ test_addr("10.0.0.1"), 8 };
	start(&bench, 102);
	ck_assert_uint_eq(add(&bench, 1), 100);
	ck_assert(try(&bench, both) == FLOW_NO_ROOM && strstr(bench.error.text, "no Flow-ID"));
	ck_assert(try(&bench, request_of(1)) == FLOW_CONFLICT && strstr(bench.error.text, "named"));
	ck_assert(try(&bench, twin) == FLOW_CONFLICT &&
		  strstr(bench.error.text, "f1 has the same"));
	ck_assert(try(&bench, none) == FLOW_INVALID && strstr(bench.error.text, "needs a"));
	ck_assert(try(&bench, escape) == FLOW_INVALID && strstr(bench.error.text, "printable"));
	ck_assert(try(&bench, host) == FLOW_INVALID && strstr(bench.error.text, "host bits"));
	ck_assert_uint_eq(add(&bench, 2), 102);
	finish(&bench);
}

TEST(an_ingress_takes_flows_up_to_its_limit)
{
	struct flow_request elsewhere = request_of(FLOW_LIMIT + 1);
	struct bench bench;

	start(&bench, 1000000);
	for (uint16_t i = 1; i <= FLOW_LIMIT; i++)
		try(&bench, request_of(i));
	ck_assert_uint_eq(bench.registry.ids.count, FLOW_LIMIT);
	ck_assert(try(&bench, elsewhere) == FLOW_NO_ROOM && strstr(bench.error.text, "the limit"));
	elsewhere.ingress++;
	ck_assert_int_eq(try(&bench, elsewhere), FLOW_DONE);
	finish(&bench);
}

TEST(a_state_file_of_version_1_is_read_and_written_back_the_same)
{
	static const char text[] = HEAD WEB RETIRED(100);
	struct state_file file, second;
	struct bench bench;

	start(&bench, 106);
	put_file(&bench, text, strlen(text));
	ck_assert(reopen(&bench, &file));
	ck_assert_str_eq(registry_find_id(&bench.registry, 104)->spec.name, "web");
	unlink(bench.path);
	ck_assert(state_save(&file, &bench.registry, &bench.error));
	assert_file(&bench, text, strlen(text));

	registry_sweep(&bench.registry, 0);
	registry_sweep(&bench.registry, 2 * HOLD);
	ck_assert_uint_eq(add(&bench, 1), 106);
	ck_assert_uint_eq(add(&bench, 2), 0);

	ck_assert(!reopen(&bench, &second) && strstr(bench.error.text, "another whence-collector"));
	state_close(&second);
	state_close(&file);
	finish(&bench);
}

static void assert_refused(struct bench *bench, const char *text, size_t size, const char *reason)
{
	struct state_file file;

	put_file(bench, text, size);
	ck_assert(!reopen(bench, &file));
	ck_assert_msg(strstr(bench->error.text, reason), "%s", bench->error.text);
	state_close(&file);
	assert_file(bench, text, size);
}

TEST(a_damaged_or_newer_state_file_is_refused_and_left_alone)
{
	static const char whole[] = HEAD WEB RETIRED(100);
	static const char *const cases[][2] = {
		{ "{\"version\":2,\"anything\":[]}", "has version 2" },
		{ "{\"whence:router\":{}}", "lacks the members" },
		{ HEAD WEB "," WEB RETIRED(100),
		  "flow 2: a Flow-ID is odd, out of range, or used" },
		{ HEAD WEB RETIRED(104), "retired ID 1" },
		{ HEAD WEB RETIRED(4294967396), "retired ID 1" },
		{ HEAD "{\"name\":\"web\"}" RETIRED(100), "flow 1" },
	};
	struct bench bench;

	start(&bench, 106);
	for (size_t i = 0; i < ARRAY_SIZE(cases); i++)
		assert_refused(&bench, cases[i][0], strlen(cases[i][0]), cases[i][1]);
	for (size_t size = 0; size < strlen(whole) - 1; size++)
		assert_refused(&bench, whole, size, "it is damaged");
	finish(&bench);
}

static bool parse_match(const char *text, struct flow_match *match, struct error *error)
{
	json_t *json = json_loads(text, 0, NULL);
	bool parsed = match_from_json(json, match, error);

	json_decref(json);
	return parsed;
}

TEST(a_match_in_json_is_checked)
{
	static const char *const cases[][2] = {
		{ "[]", "an object" },
		{ "{\"colour\":1}", "no member \"colour\"" },
		{ "{\"dscp\":64}", "0 to 63" },
		{ "{\"protocol\":\"udp\"}", "1 to 255" },
		{ "{\"protocol\":6,\"source-port\":65537}", "1 to 65535" },
		{ "{\"source\":\"10.0.0.1/8\"}", "host bits" },
		{ "{\"source\":\"10.0.0.1\",\"destination\":\"::1\"}", "family" },
		{ "{\"vrf\":\"0123456789abcdef\"}", "1 to 15" },
	};
	struct flow_match match;
	struct error error;

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++)
		ck_assert_msg(!parse_match(cases[i][0], &match, &error) &&
				      strstr(error.text, cases[i][1]),
			      "%s", cases[i][0]);
}

TEST(a_policy_covers_a_flow_only_if_each_condition_holds)
{
	static const char *const misses[] = {
		"{\"vrf\":\"red\"}",
		"{\"source\":\"10.1.0.0/16\"}",
		"{\"destination\":\"::/0\"}",
		"{\"protocol\":17}",
		"{\"protocol\":6,\"source-port\":2}",
		"{\"protocol\":6,\"destination-port\":1}",
		"{\"dscp\":0}",
	};
	struct flow_match flow, policy = { .protocol = 0 };
	struct error error;

	ck_assert(parse_match("{\"source\":\"10.0.0.1\",\"destination\":\"10.0.0.2\",\"dscp\":46,"
			      "\"protocol\":6,\"source-port\":1,\"destination-port\":2}",
			      &flow, &error));
	ck_assert(match_covers(&policy, &flow) && match_covers(&flow, &flow));
	for (size_t i = 0; i < ARRAY_SIZE(misses); i++)
		ck_assert(parse_match(misses[i], &policy, &error) && !match_covers(&policy, &flow));
}
