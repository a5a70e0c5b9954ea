#include "config/config.h"
#include "tests/unit/test.h"

#define RANGE "\"labels\": {\"domain-wide\": {\"first\": 800000, \"last\": 800099}}, "
#define BINDINGS(list) "\"ldp\": {\"domain-wide-label\": [" list "]}"
#define ROUTES(list) "\"source-route\": [" list "]"
#define FOUR(a) "\"10.0." a ".1/32\", \"10.0." a ".2/32\", \"10.0." a ".3/32\", \"10.0." a ".4/32\""
#define SIXTEEN FOUR("1") ", " FOUR("2") ", " FOUR("3") ", " FOUR("4")

static const struct {
	const char *settings, *cause;
} samples[] = {
	{ RANGE ROUTES("{\"name\": \"r\", \"hop\": [" SIXTEEN "]}"), NULL },
	{ RANGE ROUTES("{\"name\": \"r\", \"hop\": [" SIXTEEN ", \"10.0.9.9/32\"]}"),
	  "it has 17 hops, and the limit is 16" },
	{ "\"labels\": {\"domain-wide\": {\"first\": 799999, \"last\": 800099}}",
	  "799999..800099 overlaps labels/local, which is 16..799999" },
	{ BINDINGS("{\"prefix\": \"10.0.0.1/32\", \"label\": 800001}"),
	  "needs a range in labels/domain-wide" },
	{ RANGE BINDINGS("{\"prefix\": \"10.0.0.1/32\", \"label\": 800100}"),
	  "label 800100 is outside" },
	{ RANGE BINDINGS("{\"prefix\": \"10.0.0.1/32\"}"),
	  "set a label, or source-label/identifier" },
	{ RANGE
	  "\"source-label\": {\"identifier\": 100}, " BINDINGS("{\"prefix\": \"10.0.0.1/32\"}"),
	  "label 800100 is outside" },
	{ RANGE BINDINGS("{\"prefix\": \"10.0.0.1/32\", \"label\": 800001}, {\"prefix\": "
			 "\"10.0.0.2/32\", \"label\": 800001}"),
	  "already bound to 10.0.0.1/32" },
	{ RANGE BINDINGS(
		  "{\"prefix\": \"10.0.0.0/24\", \"label\": 800001, \"longest-match\": true}"),
	  "for a single address" },
	{ RANGE ROUTES("{\"name\": \"a\", \"hop\": [\"10.0.0.1/32\"], \"destination\": "
		       "[\"10.9.0.0/16\"]},"
		       "{\"name\": \"b\", \"hop\": [\"10.0.0.2/32\"], \"destination\": "
		       "[\"10.9.0.0/16\"]}"),
	  "another source route has this destination" },
};

TEST_EACH(a_bad_domain_wide_setting_is_refused_with_its_cause, ARRAY_SIZE(samples))
{
	char *text = xasprintf("{\"whence:router\": {\"router-id\": \"192.0.2.1\", %s}}",
			       samples[_i].settings);
	struct error error = { "" };
	struct config *config = config_parse("r.json", text, strlen(text), &error);

	ck_assert_msg(samples[_i].cause ? !config && strstr(error.text, samples[_i].cause)
					: config != NULL,
		      "got \"%s\"", error.text);
	config_free(config);
	free(text);
}
