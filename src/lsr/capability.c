#include "lsr/capability.h"

static bool pops_source_labels(const struct config *config)
{
	return config->source_label.egress;
}

static bool pops_entropy_labels(const struct config *config)
{
	return config->entropy_label.egress;
}

static bool pops_flow_ids(const struct config *config)
{
	return config->flow_id.enabled;
}

static const struct {
	const char *name;
	bool (*originated)(const struct config *config);
	bool domain_only; /* source label draft, section 9 */
} table[CAPABILITY_COUNT] = {
	[CAPABILITY_SOURCE_LABEL] = { "SLC", pops_source_labels, true },
	[CAPABILITY_ENTROPY_LABEL] = { "ELC", pops_entropy_labels, false },
	[CAPABILITY_FLOW_ID] = { "FLC", pops_flow_ids, true },
};

const char *capability_name(enum capability capability)
{
	return table[capability].name;
}

static capability_set with_depth(capability_set set, uint8_t depth)
{
	set &= ~DEPTH_BITS;
	return set & CAPABILITY_BIT(CAPABILITY_FLOW_ID) ? set | capability_flow_id(depth) : set;
}

capability_set capabilities_originated(const struct config *config)
{
	capability_set set = 0;

	for (int i = 0; i < CAPABILITY_COUNT; i++)
		if (table[i].originated(config))
			set |= CAPABILITY_BIT(i);
	return with_depth(set, config->flow_id.readable_depth);
}

capability_set capabilities_and(capability_set one, capability_set other)
{
	return with_depth(one & other, MIN(capabilities_depth(one), capabilities_depth(other)));
}

capability_set capabilities_relayed(const struct config *config, capability_set set)
{
	if (!config->flow_id.enabled)
		return set;
	return with_depth(set, MIN(capabilities_depth(set), config->flow_id.readable_depth));
}

capability_set capabilities_allowed(bool inside_domain)
{
	capability_set set = 0;

	for (int i = 0; i < CAPABILITY_COUNT; i++)
		if (inside_domain || !table[i].domain_only)
			set |= CAPABILITY_BIT(i);
	return with_depth(set, UINT8_MAX);
}

void verdict_and(struct verdict *verdict, capability_set offered, struct veto veto)
{
	capability_set replaceable = veto.reason == VETO_NOT_SIGNALLED ? verdict_held(verdict)
								       : verdict_unopposed(verdict);

	for (int i = 0; i < CAPABILITY_COUNT; i++)
		if (replaceable & ~offered & CAPABILITY_BIT(i))
			verdict->vetoes[i] = veto;
	if (offered & CAPABILITY_BIT(CAPABILITY_FLOW_ID))
		verdict->unreadable =
			MAX(verdict->unreadable, UINT8_MAX - capabilities_depth(offered));
}

static capability_set with_reason(const struct verdict *verdict, enum veto_reason reason)
{
	capability_set set = 0;

	for (int i = 0; i < CAPABILITY_COUNT; i++)
		if (verdict->vetoes[i].reason == reason)
			set |= CAPABILITY_BIT(i);
	return set;
}

capability_set verdict_held(const struct verdict *verdict)
{
	return with_depth(with_reason(verdict, VETO_NONE), UINT8_MAX - verdict->unreadable);
}

capability_set verdict_unopposed(const struct verdict *verdict)
{
	return verdict_held(verdict) | with_reason(verdict, VETO_NOT_SIGNALLED);
}
