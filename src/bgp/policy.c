#include "bgp/policy.h"

static bool matches_any(const struct config_communities *wanted, const struct bgp_attrs *attrs)
{
	VEC_FOREACH(community, &wanted->list)
		if (bgp_attrs_have_community(attrs, community))
			return true;
	return !wanted->list.count;
}

const struct config_bgp_statement *bgp_policy_match(const struct config_bgp_policy *policy,
						    const struct prefix *prefix,
						    const struct bgp_attrs *attrs)
{
	VEC_FOREACH(statement, &policy->statements)
		if (prefix_list_permits(statement->prefixes, prefix) &&
		    matches_any(&statement->communities, attrs) &&
		    matches_any(&statement->route_targets, attrs))
			return statement->accept ? statement : NULL;
	return NULL;
}

void bgp_statement_apply(const struct config_bgp_statement *statement, struct bgp_attrs *attrs)
{
	if (statement->local_pref.set)
		bgp_attr_set_number(attrs, BGP_LOCAL_PREF, statement->local_pref.value);
	if (statement->med.set)
		bgp_attr_set_number(attrs, BGP_MED, statement->med.value);
	VEC_FOREACH(community, &statement->remove.list)
		bgp_attrs_remove_community(attrs, community);
	VEC_FOREACH(community, &statement->add.list)
		bgp_attrs_add_community(attrs, community);
}

static bool numbers_equal(struct config_optional_number a, struct config_optional_number b)
{
	return a.set == b.set && a.value == b.value;
}

static bool statements_equal(const struct config_bgp_statement *a,
			     const struct config_bgp_statement *b)
{
	return (a->prefixes && b->prefixes ? VEC_EQUAL(&a->prefixes->rules, &b->prefixes->rules)
					   : a->prefixes == b->prefixes) &&
	       VEC_EQUAL(&a->communities.list, &b->communities.list) &&
	       VEC_EQUAL(&a->route_targets.list, &b->route_targets.list) &&
	       a->accept == b->accept && numbers_equal(a->local_pref, b->local_pref) &&
	       numbers_equal(a->med, b->med) && VEC_EQUAL(&a->remove.list, &b->remove.list) &&
	       VEC_EQUAL(&a->add.list, &b->add.list);
}

bool bgp_policy_equal(const struct config_bgp_policy *a, const struct config_bgp_policy *b)
{
	if (a->statements.count != b->statements.count)
		return false;
	for (size_t i = 0; i < a->statements.count; i++)
		if (!statements_equal(&a->statements.items[i], &b->statements.items[i]))
			return false;
	return true;
}
