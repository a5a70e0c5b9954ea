#include "tests/unit/config/sample.h"

#define JSON_PEER(members) JSON_ROUTER("'ldp': {'peer': [{'lsr-id': '10.0.0.2', " members "}]}")
#define XML_PEER(elements) \
	XML_ROUTER("<ldp><peer><lsr-id>10.0.0.2</lsr-id>" elements "</peer></ldp>")
#define RULE(members) \
	JSON_ROUTER("'prefix-list': [{'name': 'a', 'rule': [{'sequence': 1, " members "}]}]")
#define FLOWS(members) JSON_ROUTER("'measurement': {'flow': [{'name': 'a', " members "}]}")
#define COLLECTOR(members) JSON_ROUTER("'export': {'collector': [{'name': 'a', " members "}]}")
#define CONTROLLER(members) JSON_ROUTER("'controller': {'address': '10.0.0.9'" members)
#define TEN "0123456789"
#define SEVENTY TEN TEN TEN TEN TEN TEN TEN

static const struct {
	const char *text;
	const char *message; /* how it starts */
} refusals[] = {
	{ " \n", "pe1: the file is empty" },
	{ "\nrouter-id 192.0.2.1", "pe1:2: expected '{' for JSON" },
	{ JSON_ROUTER("'prefix-list': [{'name': '\\u001b'}]"),
	  "pe1:2: prefix-list: a character that" },
	{ JSON_ROUTER("'prefix-list': [{'name': '\\u0000'}]"), "pe1:2: a string holds \\u0000" },
	{ "{}", "pe1: there is no whence:router in it" },
	{ COLLECTOR("'address': '0.0.0.0'"),
	  "pe1: export/collector[name='a']/address: 0.0.0.0 is not" },
	{ COLLECTOR("'address': '10.0.0.9', 'source-address': '::1'"),
	  "pe1: export/collector[name='a']/source-address: ::1 cannot reach" },
	{ CONTROLLER("}"), "pe1: controller: a controller's flows need the measurement" },
	{ CONTROLLER("}, 'measurement': {}"), "pe1: controller: set key-file or key" },
	{ CONTROLLER(", 'key': 'abc'}, 'measurement': {}"),
	  "pe1:2: controller/key: a key is 64 hex digits" },
	{ FLOWS("'transport-id': 15"), "pe1:2: measurement/flow[name='a']/transport-id:" },
	{ FLOWS("'transport-id': 16, 'service-id': 16"),
	  "pe1: measurement/flow[name='a']: transport-id and service-id must differ" },
	{ FLOWS("'transport-id': 16}, {'name': 'b', 'service-id': 16"),
	  "pe1: measurement/flow[name='b']: another flow has Flow-ID 16" },
	{ FLOWS("'transport-id': 16}, {'name': 'b', 'service-id': 17"),
	  "pe1: measurement/flow[name='b']: another flow has the same match" },
	{ FLOWS("'service-id': 16, 'match': {'source': '::/0', 'destination': '10.0.0.0/8'}"),
	  "pe1: measurement/flow[name='a']: source and destination must both be IPv4" },
	{ "{'router': {}}", "pe1:1: Top-level JSON object member \"router\" must be" },
	{ "<router/>", "pe1:1: Missing XML namespace. Start with" },
	{ "{'whence:router': {}}", "pe1: router-id: missing" },
	{ "{'whence:router': {'router-id': '0.0.0.0'}}", "pe1: router-id: 0.0.0.0 cannot" },
	{ "{'whence:router': {'router-id': '192.0.2.01'}}",
	  "pe1:1: router-id: \"192.0.2.01\" is not a valid router-id" },
	{ "{'whence:router': {'router-id': '0.0.0.1', 'ldp': {}}}",
	  "pe1: router-id: 0.0.0.1 is not a unicast address that LDP can use; set ldp/transport" },
	{ "{'whence:router': {\n", "pe1:2: the file ends too early" },
	{ JSON_ROUTER("'ldp': {},"), "pe1:2: invalid JSON at column" },
	{ JSON_ROUTER("'ldp': {}") "\n}", "pe1:3: trailing text" },
	{ XML_ROUTER("") "\nmore", "pe1:3: router: stray text" },
	{ XML_ROUTER("") XML_ROUTER(""), "pe1: router: duplicate" },
	{ JSON_ROUTER("'router-id': '192.0.2.1'"), "pe1:2: duplicate key \"router-id\"" },
	{ JSON_ROUTER("'ldp': {'interface': [{'name': 'a'}], 'interface': [{'name': 'b'}]}"),
	  "pe1:2: duplicate key \"interface\"" },
	{ JSON_ROUTER("'ldp': {'interface': [{'name': 'a'}, {'name': 'a'}]}"),
	  "pe1: ldp/interface[name='a']: duplicate" },
	{ XML_ROUTER("<ldp/><ldp/>"), "pe1: ldp: duplicate" },
	{ XML_ROUTER("<router-id>192.0.2.2</router-id>"), "pe1: router-id: duplicate" },
	{ JSON_ROUTER("'source-label': {'identifer': 16}"),
	  "pe1:2: source-label: unknown name \"identifer\"; expected one of identifier, egress" },
	{ XML_ROUTER("<lpd/>"), "pe1:2: router: unknown name \"lpd\"" },
	{ JSON_ROUTER("'source-label': {'identifier': 12}"),
	  "pe1:2: source-label/identifier: 12 is outside 16..65535" },
	{ XML_ROUTER("<source-label><identifier>65536</identifier></source-label>"),
	  "pe1:2: source-label/identifier: 65536 is outside 16..65535" },
	{ JSON_ROUTER("'source-label': {'identifier': '99'}"),
	  "pe1:2: source-label/identifier: expected a number without quotes" },
	{ JSON_ROUTER("'source-label': {'egress': 'yes'}"),
	  "pe1:2: source-label/egress: expected true or false" },
	{ JSON_ROUTER("'source-label': {'policy': [{'prefix': '::/0', 'impose': true}]}"),
	  "pe1: source-label/policy[prefix='::/0']: there is no identifier" },
	{ JSON_ROUTER("'source-label': {'policy': [{'prefix': '10.0.0.1/24'}]}"),
	  "pe1: source-label/policy[prefix='10.0.0.0/24']/prefix: 10.0.0.1/24 has host bits" },
	{ RULE("'prefix': '2001:db8::1/64'"),
	  "pe1: prefix-list[name='a']/rule[sequence='1']/prefix: 2001:db8::1/64 has host bits" },
	{ RULE("'prefix': '10.0.0.0/8', 'min-length': 7"),
	  "pe1: prefix-list[name='a']/rule[sequence='1']: min-length 7 is outside 8..32" },
	{ RULE("'prefix': '10.0.0.0/8', 'max-length': 33"),
	  "pe1: prefix-list[name='a']/rule[sequence='1']: max-length 33 is outside 8..32" },
	{ JSON_ROUTER("'labels': {'local': {'first': 800000}}"), "pe1: labels/local: first is" },
	{ JSON_ROUTER("'code-points': {'source-label-indicator': 7}"),
	  "pe1:2: code-points/source-label-indicator: 7 is outside 5..6, 8..12, 240..255" },
	{ JSON_ROUTER("'code-points': {'ldp-slc-tlv': 1793}"),
	  "pe1:2: code-points/ldp-slc-tlv: 1793 is outside" },
	{ JSON_ROUTER("'code-points': {'ldp-slc-tlv': 2033}"),
	  "pe1: code-points: ldp-slc-tlv and" },
	{ JSON_ROUTER("'ldp': {'control-mode': 'x'}"),
	  "pe1:2: ldp/control-mode: \"x\" is not one of ordered, independent" },
	{ JSON_ROUTER("'ldp': {'allocate': 'x'}"), "pe1: ldp/allocate: \"x\" is not defined" },
	{ JSON_ROUTER("'ldp': {'interface': {'name': 'a'}}"),
	  "pe1:2: ldp: The list \"interface\"" },
	{ JSON_ROUTER("'ldp': {'interface': [{'name': 'sixteen-letters!'}]}"),
	  "pe1:2: ldp/interface/name: \"sixteen-letters!\" is not a valid interface-name" },
	{ JSON_ROUTER("'ldp': {'interface': [{'name': 'a', 'address-family': ['ipv6']}]}"),
	  "pe1: ldp/interface[name='a']/address-family[.='ipv6']: ipv6 needs" },
	{ JSON_ROUTER("'ldp': {'targeted': [{'address': '2001:db8::2'}]}"),
	  "pe1: ldp/targeted[address='2001:db8::2']: an IPv6 target needs" },
	{ JSON_ROUTER("'ldp': {'targeted': [{'address': '192.0.2.1'}]}"),
	  "pe1: ldp/targeted[address='192.0.2.1']: this is the router's own" },
	{ JSON_ROUTER("'ldp': {'ipv6-transport-address': 'fe80::1'}"),
	  "pe1: ldp/ipv6-transport-address: fe80::1 is link-local" },
	{ JSON_ROUTER("'ldp': {'discovery': {'interfaces': {'hello-holdtime': 5}}}"),
	  "pe1: ldp/discovery/interfaces/hello-interval: must be shorter" },
	{ JSON_ROUTER("'metrics': {'port': 80}"), "pe1: metrics/address: missing" },
	{ JSON_PEER("'password': '" SEVENTY TEN "x'"),
	  "pe1:2: ldp/peer[lsr-id='10.0.0.2']/password: a key has 1 to 80 bytes" },
	{ JSON_PEER("'password': '" SEVENTY "012345678\xc3\xa9'"),
	  "pe1: ldp/peer[lsr-id='10.0.0.2']/password: a key has 1 to 80 bytes" },
	{ JSON_PEER("'password': '(hidden)'"),
	  "pe1: ldp/peer[lsr-id='10.0.0.2']/password: \"(hidden)\" keeps a running secret" },
};

TEST_EACH(a_refusal_names_the_file_the_place_and_the_cause, ARRAY_SIZE(refusals))
{
	struct error error;

	ck_assert_ptr_null(sample_try(refusals[_i].text, &error));
	ck_assert_msg(strstr(error.text, refusals[_i].message) == error.text, "%s", error.text);
}

TEST(a_key_of_80_bytes_is_accepted)
{
	struct config *config = sample_parse(JSON_PEER("'password': '" SEVENTY TEN "'"));

	ck_assert_str_eq(config->ldp.peers.items->password, SEVENTY TEN);
	config_free(config);
}

static const char *const broken_secrets[] = {
	JSON_PEER("'password': 7777"),
	JSON_PEER("'password': x7777"),
	JSON_PEER("'password' '7777'"),
	JSON_PEER("'password': '7777"),
	JSON_PEER("'password': '77'7777'"),
	JSON_PEER("'password': '7777\\q7777'"),
	JSON_PEER("'password': '7777\\ud800\\u7777'"),
	JSON_PEER("'password': '7777\\u0001'"),
	JSON_PEER("'password': ['7777']"),
	JSON_PEER("'password': '7777" SEVENTY TEN "'"),
	JSON_PEER("'password': '7777', 'password': '7777'"),
	JSON_PEER("'pasword': '7777'"),
	XML_PEER("<password>7777&x7777;</password>"),
	XML_PEER("<password>7777&#7777777;</password>"),
	XML_PEER("<password>7777<x7777></password>"),
	XML_PEER("<password>7777<x7777:y></password>"),
	XML_PEER("<password>7777</x7777></password>"),
	XML_PEER("<password><![CDATA[7777</password>"),
	XML_PEER("<password 7777</password>"),
	XML_PEER("<password/>7777"),
	XML_PEER("7777"),
	XML_PEER("<password>7777</password><password>7777</password>"),
	XML_ROUTER("<ldp>x<password>7777</password></ldp>"),
};

TEST_EACH(a_refusal_never_quotes_a_secret, ARRAY_SIZE(broken_secrets))
{
	struct error error;

	ck_assert_ptr_null(sample_try(broken_secrets[_i], &error));
	ck_assert_msg(!strstr(error.text, "777"), "%s", error.text);
}
