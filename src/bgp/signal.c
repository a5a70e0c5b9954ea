#include "bgp/signal.h"

/* Each capability's flag in the capability community. */
static const uint8_t community_flags[CAPABILITY_COUNT] = {
	[CAPABILITY_SOURCE_LABEL] = 0x80,
	[CAPABILITY_FLOW_ID] = 0x40,
};

/* The layout that both communities share, after their type and subtype. */
struct signal {
	uint32_t address;
	uint16_t value;
};

capability_set bgp_capabilities_to_send(struct bgp_signal_inputs inputs)
{
	/* Section 6.2.1. BGP has no signal for ELC (RFC 7447). */
	capability_set allowed =
		capabilities_allowed(inputs.sl_session) & ~CAPABILITY_BIT(CAPABILITY_ENTROPY_LABEL);

	if (inputs.treatment == BGP_NEXT_HOP_UNCHANGED)
		return allowed & inputs.best_path; /* B1 */
	if (inputs.treatment == BGP_SWAP)
		return allowed & inputs.paths_in_use; /* B2 */
	return allowed & inputs.own;		      /* A1 and A2, or C1 and C2 */
}

static bool has_subtype(uint64_t extended, uint8_t subtype)
{
	return extended >> 48 == (uint64_t)(BGP_EXTENDED_EXPERIMENTAL << 8 | subtype);
}

/* Finds the next community of the subtype in a list. */
static bool signal_read(struct reader *list, uint8_t subtype, struct signal *signal)
{
	while (list->left) {
		uint64_t extended = read_u64(list);

		*signal = (struct signal){ extended >> 16, extended };
		if (has_subtype(extended, subtype))
			return true;
	}
	return false;
}

static void signal_add(struct bgp_attrs *attrs, uint8_t subtype, struct signal signal)
{
	uint64_t type = BGP_EXTENDED_EXPERIMENTAL << 8 | subtype;
	struct bgp_community community =
		bgp_extended_community(type << 48 | (uint64_t)signal.address << 16 | signal.value);

	bgp_attrs_add_community(attrs, &community);
}

static bool uses_community(const struct config *config, const struct bgp_attrs *attrs)
{
	return config->bgp.capability_community && attrs->next_hop.family == AF_INET;
}

/*
 * A stock router passes the community on even when it makes itself the next hop, so it counts only
 * while it names the next hop (the lesson of RFC 7447).
 */
capability_set bgp_capabilities_read(const struct config *config, const struct bgp_attrs *attrs)
{
	struct reader list = bgp_attr(attrs, BGP_EXTENDED_COMMUNITIES);
	capability_set set = 0;
	struct signal signal;

	if (bgp_attr_present(attrs, BGP_SLC))
		set |= CAPABILITY_BIT(CAPABILITY_SOURCE_LABEL);
	while (uses_community(config, attrs) &&
	       signal_read(&list, config->code_points.bgp_capability_community, &signal)) {
		if (signal.address != addr_to_u32(&attrs->next_hop))
			continue;
		for (int i = 0; i < CAPABILITY_COUNT; i++)
			if (signal.value >> 8 & community_flags[i])
				set |= CAPABILITY_BIT(i);
		if (signal.value >> 8 & community_flags[CAPABILITY_FLOW_ID] &&
		    !capabilities_depth(set))
			set |= capability_flow_id(signal.value);
	}
	return set;
}

static bool matches_subtype(uint64_t extended, const void *subtype)
{
	return has_subtype(extended, *(const uint8_t *)subtype);
}

void bgp_capabilities_write(const struct config *config, struct bgp_attrs *attrs,
			    capability_set capabilities)
{
	const uint8_t *subtype = &config->code_points.bgp_capability_community;
	uint8_t flags = 0;

	if (capabilities & CAPABILITY_BIT(CAPABILITY_SOURCE_LABEL))
		bgp_attr_set(attrs, BGP_SLC, reader_of(NULL, 0));
	else
		bgp_attr_remove(attrs, BGP_SLC);

	bgp_attrs_remove_extended(attrs, matches_subtype, subtype);
	for (int i = 0; i < CAPABILITY_COUNT; i++)
		if (capabilities & CAPABILITY_BIT(i))
			flags |= community_flags[i];
	if (flags && uses_community(config, attrs))
		signal_add(attrs, *subtype,
			   (struct signal){ addr_to_u32(&attrs->next_hop),
					    flags << 8 | capabilities_depth(capabilities) });
}

void bgp_signals_strip(const struct config *config, struct bgp_attrs *attrs)
{
	bgp_capabilities_write(config, attrs,
			       bgp_capabilities_read(config, attrs) & capabilities_allowed(false));
	bgp_attrs_remove_extended(attrs, matches_subtype, &config->code_points.bgp_si_community);
}

bool bgp_is_source_community(const struct config *config, uint64_t extended)
{
	return has_subtype(extended, config->code_points.bgp_si_community);
}

void bgp_source_add(const struct config *config, struct bgp_attrs *attrs, uint16_t identifier)
{
	signal_add(attrs, config->code_points.bgp_si_community,
		   (struct signal){ config->router_id, identifier });
}

void bgp_sources_visit(const struct config *config, const struct bgp_attrs *attrs,
		       struct source_registry *registry,
		       void (*visit)(struct source_registry *registry, uint16_t identifier,
				     uint32_t router, enum source_origin origin))
{
	struct reader list = bgp_attr(attrs, BGP_EXTENDED_COMMUNITIES);
	struct signal signal;

	while (signal_read(&list, config->code_points.bgp_si_community, &signal))
		if (signal.value >= SOURCE_FIRST_IDENTIFIER && signal.address)
			visit(registry, signal.value, signal.address, SOURCE_BGP);
}
