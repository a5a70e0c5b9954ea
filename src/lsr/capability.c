#include "lsr/capability.h"

static bool pops_source_labels(const struct config *config)
{
	return config->source_label.egress;
}

static bool pops_entropy_labels(const struct config *config)
{
	return config->entropy_label.egress;
}

static const struct {
	const char *name;
	bool (*originated)(const struct config *config);
	bool domain_only; /* source label draft, section 9 */
} table[CAPABILITY_COUNT] = {
	[CAPABILITY_SOURCE_LABEL] = { "SLC", pops_source_labels, true },
	[CAPABILITY_ENTROPY_LABEL] = { "ELC", pops_entropy_labels, false },
};

const char *capability_name(enum capability capability)
{
	return table[capability].name;
}

capability_set capabilities_originated(const struct config *config)
{
	capability_set set = 0;

	for (int i = 0; i < CAPABILITY_COUNT; i++)
		if (table[i].originated(config))
			set |= CAPABILITY_BIT(i);
	return set;
}

capability_set capabilities_allowed(bool inside_domain)
{
	capability_set set = 0;

	for (int i = 0; i < CAPABILITY_COUNT; i++)
		if (inside_domain || !table[i].domain_only)
			set |= CAPABILITY_BIT(i);
	return set;
}

void verdict_and(struct verdict *verdict, capability_set offered, struct veto veto)
{
	capability_set replaceable = veto.reason == VETO_NOT_SIGNALLED ? verdict_held(verdict)
								       : verdict_unopposed(verdict);

	for (int i = 0; i < CAPABILITY_COUNT; i++)
		if (replaceable & ~offered & CAPABILITY_BIT(i))
			verdict->vetoes[i] = veto;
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
	return with_reason(verdict, VETO_NONE);
}

capability_set verdict_unopposed(const struct verdict *verdict)
{
	return verdict_held(verdict) | with_reason(verdict, VETO_NOT_SIGNALLED);
}
