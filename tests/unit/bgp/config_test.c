#include "tests/unit/config/sample.h"

#define BGP(members) JSON_ROUTER("'bgp': {'as': 65000, " members "}")
#define NEIGHBOR(members) BGP("'neighbor': [{'remote-address': '10.0.0.1', " members "}]")
#define STATEMENT(members) \
	BGP("'policy': [{'name': 'p', 'statement': [{'name': 's', " members "}]}]")
#define CUSTOMER(members)                                                                         \
	JSON_ROUTER("'vrf': [{'name': 'red', 'route-distinguisher': '1:1', 'interface': ['a']}]," \
		    "'bgp': {'as': 65000, 'vrf': [{'name': 'red', 'neighbor': ["                  \
		    "{'remote-address': '10.0.0.1', " members "}]}]}")

static const char *const refusals[][2] = {
	{ JSON_ROUTER("'bgp': {}"), "bgp/as: missing" },
	{ JSON_ROUTER("'bgp': {'as': 23456}"), "23456 is outside" },
	{ JSON_ROUTER("'code-points': {'bgp-slc-attribute': 255}"), "255 is outside" },
	{ JSON_ROUTER("'code-points': {'bgp-si-community': 2}"), "must differ" },
	{ BGP("'network': [{'prefix': '10.0.0.1/8'}]"), "has host bits" },
	{ BGP("'graceful-restart': {'enabled': true}"), "add forwarding/graceful-restart" },
	{ BGP("'policy': [{'name': 'all'}]"), "built in" },
	{ BGP("'neighbor': [{'remote-address': 'fe80::1', 'peer-as': 1}]"), "is link-local" },
	{ BGP("'neighbor': [{'remote-address': '0.0.0.0', 'peer-as': 1}]"), "not a unicast" },
	{ BGP("'confederation': {'identifier': 1},"
	      "'neighbor': [{'remote-address': '10.0.0.1', 'peer-as': 1}]"),
	  "give the neighbor's member AS" },
	{ NEIGHBOR("'peer-as': 1, 'export': 'p'"), "export: there is no such policy" },
	{ NEIGHBOR("'peer-as': 1, 'hold-time': 2"), "2 is outside" },
	{ NEIGHBOR("'peer-as': 1, 'local-address': '::1'"), "another address family" },
	{ NEIGHBOR("'peer-as': 1, 'route-reflector-client': true"), "must be in our own AS" },
	{ NEIGHBOR("'peer-as': 1, 'next-hop-self': true, 'next-hop-unchanged': true"),
	  "contradicts" },
	{ NEIGHBOR("'peer-as': 65000, 'replace-peer-as': true"), "for an external neighbor" },
	{ STATEMENT("'match': {'community': ['65536:1']}"), "go up to 65535" },
	{ STATEMENT("'match': {'route-target': ['65536:65536']}"), "no route target" },
	{ STATEMENT("'action': 'reject', 'set': {'med': 1}"), "cannot be changed" },
	{ CUSTOMER("'peer-as': 1, 'interface': 'b'"), "b is not an interface of the VRF" },
	{ CUSTOMER("'peer-as': 65000, 'interface': 'a'"), "must be in another AS" },
	{ CUSTOMER("'peer-as': 1, 'interface': 'a', 'afi-safi': ['l3vpn-ipv4-unicast']"),
	  "only ipv4-unicast and ipv6-unicast" },
};

TEST_EACH(a_bgp_setting_that_cannot_work_is_refused_with_its_reason, ARRAY_SIZE(refusals))
{
	struct error error;

	ck_assert_ptr_null(sample_try(refusals[_i][0], &error));
	ck_assert_msg(strstr(error.text, refusals[_i][1]), "%s", error.text);
}
