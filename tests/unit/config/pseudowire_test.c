#include "tests/unit/config/sample.h"

#define WIRE(name, id, rest) "{'name': '" name "', 'peer': '10.0.0.2', 'pw-id': " id ", " rest "}"
#define WIRES(list) "'ldp': {'interface': [{'name': 'core'}]}, 'pseudowire': [" list "]"
#define PORT "'interface': 'e1'"

static const struct {
	const char *settings, *cause;
} samples[] = {
	{ WIRES(WIRE("a", "1", PORT ", 'vlan': 1") "," WIRE("b", "2", PORT ", 'vlan': 2")), NULL },
	{ WIRES(WIRE("a", "1", PORT ", 'vlan': 1") "," WIRE("b", "2", PORT)), "the same frames" },
	{ WIRES(WIRE("a", "1", PORT) "," WIRE("b", "1", "'interface': 'e2'")), "pw-id" },
	{ WIRES(WIRE("a", "1", "'interface': 'core'")), "core carries labels" },
	{ WIRES("{'name': 'a', 'peer': '192.0.2.1', 'pw-id': 1, " PORT "}"), "another router" },
	{ "'pseudowire': [" WIRE("a", "1", PORT) "]", "add the ldp container" },
};

TEST_EACH(a_bad_pseudowire_is_refused_with_its_cause, ARRAY_SIZE(samples))
{
	char *text = xasprintf(JSON_ROUTER("%s"), samples[_i].settings);
	struct error error = { "" };
	struct config *config = sample_try(text, &error);

	ck_assert_msg(samples[_i].cause ? !config && strstr(error.text, samples[_i].cause)
					: config && config->ldp.targets.count == 1,
		      "%s", error.text);
	config_free(config);
	free(text);
}
