#include "lsr/stack.h"

#include <stdarg.h>
#include <stdio.h>

static void append(struct forward_path *path, uint32_t label, enum label_role role)
{
	if (label != LABEL_IMPLICIT_NULL)
		path->labels[path->depth++] = (struct forward_label){ label, role };
}

/* Source label draft, section 5.1. An extended special-purpose SLI follows label 15 (RFC 7274). */
static void append_source(struct forward_path *path, const struct config *config, uint16_t source)
{
	uint32_t indicator = config->code_points.source_label_indicator;

	if (label_is_unreserved(indicator))
		append(path, LABEL_EXTENSION, LABEL_ROLE_INDICATOR);
	append(path, indicator, LABEL_ROLE_INDICATOR);
	append(path, source, LABEL_ROLE_SOURCE);
}

/* A next hop without a label is left out: it would break the LSP for some flows only. */
static void compose_paths(const struct lsp *lsp, struct forward_entry *entry)
{
	entry->family = lsp->fec.addr.family;
	entry->path_count = 0;
	for (const struct lsp_hop *hop = lsp->hops; hop < lsp->hops + lsp->hop_count; hop++) {
		struct forward_path *path = &entry->paths[entry->path_count];

		if (hop->label == LABEL_NONE)
			continue;
		*path = (struct forward_path){ .via = hop->via };
		append(path, hop->label, LABEL_ROLE_LSP);
		entry->path_count++;
	}
	entry->action = entry->path_count ? FORWARD_SEND : FORWARD_ROUTE;
}

bool stack_for_label(const struct lsp *lsp, struct forward_entry *entry)
{
	compose_paths(lsp, entry);
	return label_is_unreserved(lsp->local_label);
}

bool stack_for_prefix(const struct config *config, const struct lsp *lsp,
		      struct forward_entry *entry)
{
	uint16_t source = stack_source(config, lsp);
	bool pushes = false;

	compose_paths(lsp, entry);
	for (int i = 0; i < entry->path_count; i++) {
		if (source)
			append_source(&entry->paths[i], config, source);
		pushes |= entry->paths[i].depth > 0;
	}
	return pushes;
}

static const struct config_source_policy *find_policy(const struct config *config,
						      const struct prefix *fec)
{
	return tree_longest_match(&config->source_label.policies, fec);
}

/* The SI that the config wants on this FEC, or 0. */
static uint16_t wanted_source(const struct config *config, const struct prefix *fec)
{
	const struct config_source_policy *policy = find_policy(config, fec);

	if (policy)
		return policy->impose ? policy->identifier : 0;
	return config->source_label.impose ? config->source_label.identifier : 0;
}

uint16_t stack_source(const struct config *config, const struct lsp *lsp)
{
	if (!lsp_is_labelled(lsp) ||
	    !(verdict_held(&lsp->verdict) & CAPABILITY_BIT(CAPABILITY_SOURCE_LABEL)))
		return 0;
	return wanted_source(config, &lsp->fec);
}

PRINTF_LIKE(1, 2) static struct explanation none_because(const char *format, ...)
{
	struct explanation why = { "no source label: " };
	size_t used = strlen(why.text);
	va_list arguments;

	va_start(arguments, format);
	vsnprintf(why.text + used, sizeof(why.text) - used, format, arguments);
	va_end(arguments);
	return why;
}

static struct explanation explain_veto(const struct lsp *lsp, enum capability capability)
{
	const struct veto *veto = &lsp->verdict.vetoes[capability];
	const char *name = capability_name(capability);
	const char *lsr = ROUTER_ID_TEXT(veto->lsr_id);
	char who[128];

	if (veto->hop == VETO_NO_HOP)
		snprintf(who, sizeof(who), "slc-aggregation is all-peers, and LSR %s", lsr);
	else if (veto->reason == VETO_NO_PEER)
		return none_because("next hop %s is not an LDP peer",
				    ADDR_TEXT(&lsp->hops[veto->hop].via.gateway));
	else
		snprintf(who, sizeof(who), "next hop %s (LSR %s)",
			 ADDR_TEXT(&lsp->hops[veto->hop].via.gateway), lsr);

	if (veto->reason == VETO_NO_MAPPING)
		return none_because("%s gave no label", who);
	if (veto->reason == VETO_GATED)
		return none_because("%s is on a session with %s turned off", who, name);
	return none_because("%s did not signal %s", who, name);
}

static struct explanation explain_config(const struct config *config, const struct prefix *fec)
{
	const struct config_source_policy *policy = find_policy(config, fec);

	if (!config->source_label.enabled)
		return none_because("source-label is not configured");
	if (policy && !policy->impose)
		return none_because("impose is false in the policy for %s",
				    PREFIX_TEXT(&policy->prefix));
	if (!policy && !config->source_label.impose)
		return none_because("source-label/impose is false");
	return none_because("source-label/identifier is not set");
}

struct explanation stack_explain(const struct config *config, const struct lsp *lsp)
{
	struct explanation why;

	if (!lsp)
		return none_because("the route has no LSP");
	if (lsp->egress)
		return none_because("this router is the egress");
	if (!wanted_source(config, &lsp->fec))
		return explain_config(config, &lsp->fec);
	if (!stack_source(config, lsp))
		return explain_veto(lsp, CAPABILITY_SOURCE_LABEL);
	snprintf(why.text, sizeof(why.text), "source label %u: every next hop signalled SLC",
		 stack_source(config, lsp));
	return why;
}
