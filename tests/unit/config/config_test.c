#include "tests/unit/config/sample.h"

TEST(a_router_id_alone_turns_nothing_on)
{
	struct config *config = sample_parse("{'whence:router': {'router-id': '192.0.2.1'}}");

	ck_assert_uint_eq(config->router_id, 0xc0000201);
	ck_assert(!config->ldp.enabled && !config->source_label.enabled);
	ck_assert(!config->source_label.egress && !config->source_label.impose);
	ck_assert_int_eq(config->metrics.address.family, AF_UNSPEC);
	ck_assert_int_eq(config->forwarding.backend, BACKEND_AUTO);
	ck_assert_int_eq(config->forwarding.ttl_mode, TTL_UNIFORM);
	ck_assert_uint_eq(config->local_labels.first, 16);
	ck_assert_uint_eq(config->local_labels.last, 799999);
	ck_assert_uint_eq(config->code_points.source_label_indicator, 11);
	ck_assert_uint_eq(config->code_points.ldp_slc_tlv, 0x07f0);
	ck_assert_uint_eq(config->code_points.ldp_si_tlv, 0x07f1);
	config_free(config);
}

TEST(ldp_defaults_are_filled_in)
{
	struct config *config = sample_parse(JSON_ROUTER("'ldp': {}"));
	const struct config_ldp *ldp = &config->ldp;

	ck_assert(ldp->enabled && ldp->gtsm && !ldp->explicit_null);
	ck_assert(addr_equal(&ldp->ipv4_transport, ADDR("192.0.2.1")));
	ck_assert_int_eq(ldp->ipv6_transport.family, AF_UNSPEC);
	ck_assert_int_eq(ldp->preferred_family, AF_INET6);
	ck_assert(ldp->control_mode == LDP_ORDERED && ldp->slc_aggregation == SLC_NEXT_HOPS);
	ck_assert(ldp->link_hello.interval == 5 && ldp->link_hello.holdtime == 15);
	ck_assert(ldp->targeted_hello.interval == 15 && ldp->targeted_hello.holdtime == 45);
	ck_assert_uint_eq(ldp->session_holdtime, 180);
	ck_assert(!ldp->accept_targeted && !ldp->allocate && !ldp->advertise);
	config_free(config);
}

TEST(settings_reach_their_fields)
{
	struct config *config = sample_parse(JSON_ROUTER(
		"'forwarding': {'backend': 'none', 'ttl-mode': 'pipe'},"
		"'labels': {'local': {'first': 100, 'last': 200}},"
		"'code-points': {'source-label-indicator': 240, 'ldp-si-tlv': 3000},"
		"'metrics': {'address': '::1', 'port': 99},"
		"'ldp': {'transport-address': '10.0.0.1', 'prefer': 'ipv4', 'explicit-null': true,"
		"  'control-mode': 'independent', 'slc-aggregation': 'all-peers',"
		"  'session-ka-holdtime': 9, 'targeted': [{'address': '10.0.0.2'}],"
		"  'discovery': {'targeted': {'hello-interval': 1, 'hello-holdtime': 3}}}"));
	const struct config_ldp *ldp = &config->ldp;

	ck_assert_int_eq(config->forwarding.backend, BACKEND_NONE);
	ck_assert_int_eq(config->forwarding.ttl_mode, TTL_PIPE);
	ck_assert(config->local_labels.first == 100 && config->local_labels.last == 200);
	ck_assert_uint_eq(config->code_points.source_label_indicator, 240);
	ck_assert_uint_eq(config->code_points.ldp_si_tlv, 3000);
	ck_assert(addr_equal(&config->metrics.address, ADDR("::1")) && config->metrics.port == 99);
	ck_assert(addr_equal(&ldp->ipv4_transport, ADDR("10.0.0.1")));
	ck_assert(ldp->preferred_family == AF_INET && ldp->explicit_null);
	ck_assert(ldp->control_mode == LDP_INDEPENDENT && ldp->slc_aggregation == SLC_ALL_PEERS);
	ck_assert(ldp->targeted_hello.interval == 1 && ldp->targeted_hello.holdtime == 3);
	ck_assert_uint_eq(ldp->session_holdtime, 9);
	ck_assert(ldp->targets.count == 1 && addr_equal(ldp->targets.items, ADDR("10.0.0.2")));
	config_free(config);
}

TEST(an_interface_gathers_every_list_that_names_it)
{
	struct config *config = sample_parse(JSON_ROUTER(
		"'forwarding': {'interface': ['static']}, 'boundary-interface': ['edge', 'out'],"
		"'ldp': {'ipv6-transport-address': '2001:db8::1', 'interface': [{'name': 'core'},"
		"  {'name': 'edge', 'address-family': ['ipv6']}]}"));
	const struct config_interface *core = config_interface(config, "core");
	const struct config_interface *edge = config_interface(config, "edge");

	ck_assert(core->mpls && core->ldp_ipv4 && core->ldp_ipv6 && core->ldp_slc);
	ck_assert(edge->boundary && !edge->ldp_ipv4 && edge->ldp_ipv6 && !edge->ldp_slc);
	ck_assert(config_interface(config, "static")->mpls);
	ck_assert(!config_interface(config, "static")->ldp_ipv4);
	ck_assert(!config_interface(config, "out")->mpls);
	ck_assert_ptr_null(config_interface(config, "other"));
	config_free(config);
}

TEST(a_peer_inherits_what_it_does_not_set)
{
	struct config *config = sample_parse(JSON_ROUTER(
		"'prefix-list': [{'name': 'all'}, {'name': 'own'}],"
		"'ldp': {'gtsm': false, 'advertise': 'all', 'peer': [{'lsr-id': '0.0.0.2'},"
		"  {'lsr-id': '0.0.0.3', 'gtsm': true, 'slc': false, 'advertise': 'own',"
		"   'password': 'key'}]}"));
	const struct config_ldp_peer *plain = config_ldp_peer(config, 2);
	const struct config_ldp_peer *special = config_ldp_peer(config, 3);

	ck_assert(!plain->gtsm && plain->slc == OVERRIDE_UNSET && !plain->password);
	ck_assert_str_eq(plain->advertise->name, "all");
	ck_assert(special->gtsm && special->slc == OVERRIDE_OFF);
	ck_assert_str_eq(special->advertise->name, "own");
	ck_assert_str_eq(special->password, "key");
	ck_assert_ptr_null(config_ldp_peer(config, 4));
	config_free(config);
}

TEST(rules_run_by_sequence_and_match_exactly_unless_bounded)
{
	struct config *config = sample_parse(
		JSON_ROUTER("'prefix-list': [{'name': 'a', 'rule': ["
			    "  {'sequence': 20, 'prefix': '10.0.0.0/8', 'min-length': 24},"
			    "  {'sequence': 30, 'prefix': '2001:db8::/32', 'max-length': 48},"
			    "  {'sequence': 3, 'prefix': '10.1.1.0/24', 'action': 'deny'}]}]"));
	const struct prefix_list *list = config->prefix_lists.items;

	ck_assert(!prefix_list_permits(list, PREFIX("10.1.1.0/24")));
	ck_assert(prefix_list_permits(list, PREFIX("10.1.1.1/32")));
	ck_assert(!prefix_list_permits(list, PREFIX("10.1.0.0/16")));
	ck_assert(prefix_list_permits(list, PREFIX("2001:db8::/32")));
	ck_assert(!prefix_list_permits(list, PREFIX("2001:db8::/49")));
	config_free(config);
}

TEST(policies_inherit_and_add_their_identifiers_to_the_routers)
{
	struct config *config = sample_parse(
		JSON_ROUTER("'source-label': {'identifier': 500, 'policy': ["
			    "  {'prefix': '10.0.0.0/8', 'identifier': 100},"
			    "  {'prefix': '10.1.0.0/16', 'impose': false},"
			    "  {'prefix': '::/0', 'identifier': 500}],"
			    "  'mapping': [{'identifier': 77, 'router': '0.0.0.7'}]}"));
	const struct config_source_label *source = &config->source_label;
	const struct config_source_policy *wide =
		tree_find(&source->policies, PREFIX("10.0.0.0/8"));
	const struct config_source_policy *narrow =
		tree_longest_match(&source->policies, PREFIX("10.1.2.3/32"));

	ck_assert(wide->impose && wide->identifier == 100);
	ck_assert(!narrow->impose && narrow->identifier == 500);
	ck_assert_uint_eq(source->identifiers.count, 2);
	ck_assert(source->identifiers.items[0] == 100 && source->identifiers.items[1] == 500);
	ck_assert(source->mappings.items->identifier == 77 && source->mappings.items->router == 7);
	config_free(config);
}

TEST_EACH(a_router_has_at_most_256_identifiers, 2)
{
	char *policies = xstrdup("{'prefix': '::/0'}");
	struct config *config;
	struct error error;
	char *text;

	for (int i = 0; i < 255 + _i; i++) {
		text = xasprintf("%s, {'prefix': '10.%d.0.0/16', 'identifier': %d}", policies, i,
				 1000 - i);
		free(policies);
		policies = text;
	}
	text = xasprintf(JSON_ROUTER("'source-label': {'identifier': 16, 'policy': [%s]}"),
			 policies);
	config = sample_try(text, &error);
	if (_i)
		ck_assert(!config && strstr(error.text, "at most 256"));
	else
		ck_assert_uint_eq(config->source_label.identifiers.count, 256);
	config_free(config);
	free(policies);
	free(text);
}
