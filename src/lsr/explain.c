#include "lsr/explain.h"

#include <stdarg.h>
#include <stdio.h>

#include "lsr/flow_id.h"
#include "lsr/stack.h"
#include "lsr/vrf.h"

#define SLC CAPABILITY_BIT(CAPABILITY_SOURCE_LABEL)
#define NONE "no source label: "

struct explanation say(const char *format, ...)
{
	struct explanation why;
	va_list arguments;

	va_start(arguments, format);
	vsnprintf(why.text, sizeof(why.text), format, arguments);
	va_end(arguments);
	return why;
}

static struct explanation name_vetoer(const struct lsp *lsp, const struct veto *veto)
{
	if (veto->hop == VETO_NO_HOP)
		return say("slc-aggregation is all-peers, and LSR %s",
			   ROUTER_ID_TEXT(veto->lsr_id));
	if (veto->reason == VETO_NO_PEER)
		return say("next hop %s", ADDR_TEXT(&lsp->hops[veto->hop].via.gateway));
	return say("next hop %s (LSR %s)", ADDR_TEXT(&lsp->hops[veto->hop].via.gateway),
		   ROUTER_ID_TEXT(veto->lsr_id));
}

static struct explanation explain_veto(const struct lsp *lsp, enum capability capability)
{
	const struct veto *veto = &lsp->verdict.vetoes[capability];
	struct explanation who = name_vetoer(lsp, veto);

	switch (veto->reason) {
	case VETO_NO_PEER:
		return say("%s is not an LDP peer", who.text);
	case VETO_NO_MAPPING:
		return say("%s gave no label", who.text);
	case VETO_GATED:
		return say("%s is on a session with %s turned off", who.text,
			   capability_name(capability));
	default:
		return say("%s did not signal %s", who.text, capability_name(capability));
	}
}

/* `prefix` is NULL in a VRF, where no policy applies. */
static struct explanation explain_config(const struct config *config, const struct prefix *prefix)
{
	const struct config_source_label *settings = &config->source_label;
	const struct config_source_policy *policy =
		prefix ? tree_longest_match(&settings->policies, prefix) : NULL;

	if (!settings->enabled)
		return say(NONE "source-label is not configured");
	if (policy && !policy->impose)
		return say(NONE "impose is false in the policy for %s",
			   PREFIX_TEXT(&policy->prefix));
	if (!policy && !settings->impose)
		return say(NONE "source-label/impose is false");
	return say(NONE "source-label/identifier is not set");
}

struct explanation explain_lsp(const struct config *config, const struct lsp *lsp)
{
	uint16_t source = lsp ? stack_wanted_source(config, NULL, &lsp->fec) : 0;

	if (!lsp)
		return say(NONE "the route has no LSP");
	if (lsp->egress)
		return say(NONE "this router is the egress");
	if (!source)
		return explain_config(config, &lsp->fec);
	if (!(lsp_capabilities(lsp) & SLC))
		return say(NONE "%s", explain_veto(lsp, CAPABILITY_SOURCE_LABEL).text);
	if (!(verdict_held(&lsp->verdict) & SLC))
		return say("source label %u: the egress floods its SI in OSPF", source);
	return say("source label %u: every next hop signalled SLC", source);
}

static struct explanation explain_transport(const struct lsr *lsr,
					    const struct lsr_nexthop *nexthop)
{
	const struct lsp *lsp =
		nexthop->reach == REACH_LSP ? tree_find(&lsr->lsps, &nexthop->over) : NULL;

	if (lsp && !(lsp_capabilities(lsp) & SLC))
		return say("on the LSP to it, %s", explain_veto(lsp, CAPABILITY_SOURCE_LABEL).text);
	return say("no LSP with SLC leads to it");
}

struct explanation explain_route(const struct lsr *lsr, const struct lsr_route *route)
{
	const struct lsr_vrf *vrf = lsr_vrf(lsr, route->number);
	const struct lsr_path *path = &route->paths[0];
	const char *next_hop = ADDR_TEXT(&path->nexthop->key.addr);
	bool capable = path->label_count && path->capabilities & SLC;
	struct forward_entry entry;
	uint16_t source;

	stack_for_route(lsr, route, &entry);
	if ((source = stack_source(&entry)) && capable)
		return say("source label %u: BGP next hop %s signalled SLC", source, next_hop);
	if (source)
		return say("source label %u: the LSP to BGP next hop %s has SLC", source, next_hop);
	if (!stack_wanted_source(lsr->config, vrf ? vrf->config : NULL, &route->key.prefix))
		return explain_config(lsr->config, vrf ? NULL : &route->key.prefix);
	if (capable)
		return say(NONE "BGP next hop %s lies beyond a boundary interface", next_hop);
	return say(NONE "BGP next hop %s %s, and %s", next_hop,
		   path->label_count ? "did not signal SLC" : "gave no label",
		   explain_transport(lsr, path->nexthop).text);
}

struct explanation explain_destination(const struct lsr *lsr,
				       const struct lsr_destination *destination)
{
	const struct lsp *last = tree_find(&lsr->lsps, source_route_end(destination->route));
	uint16_t source = stack_wanted_source(lsr->config, NULL, &destination->prefix);
	struct explanation why = explain_config(lsr->config, &destination->prefix);

	if (source && last && lsp_capabilities(last) & SLC)
		why = say("source label %u: the last hop has SLC", source);
	else if (source && last && !last->egress)
		why = say(NONE "towards the last hop, %s",
			  explain_veto(last, CAPABILITY_SOURCE_LABEL).text);
	else if (source)
		why = say(NONE "the last hop lacks SLC");
	return say("%s (source route %s)", why.text, destination->route->name);
}

struct explanation explain_entropy(const struct lsp *lsp)
{
	if (!lsp || lsp->egress)
		return say("no entropy label: no LDP LSP leads there");
	if (lsp_capabilities(lsp) & CAPABILITY_BIT(CAPABILITY_ENTROPY_LABEL))
		return say("entropy label: every next hop signalled ELC");
	return say("no entropy label: %s", explain_veto(lsp, CAPABILITY_ENTROPY_LABEL).text);
}

static struct explanation explain_transport_id(const struct lsr *lsr, const struct lsp *lsp,
					       uint32_t places)
{
	int copies = __builtin_popcount(places);

	if (copies > 1)
		return say("transport ID in %d places, to be within the readable depth", copies);
	if (copies)
		return say("transport ID at depth %d", __builtin_ctz(places) + FLOW_ID_LABELS);
	if (!lsp || lsp->egress)
		return say("no transport ID: no LDP LSP leads there");
	if (flow_capability_of_lsp(lsr, &lsp->fec))
		return say(
			"no transport ID: it would cross a boundary, or make the stack too deep");
	return say("no transport ID: %s", explain_veto(lsp, CAPABILITY_FLOW_ID).text);
}

static struct explanation explain_service_id(const struct flow_places *places)
{
	if (!places->service)
		return say("; no service ID: no VPN label came with FLC");
	return say("; service ID at depth %d",
		   places->service + __builtin_popcount(places->all) * FLOW_ID_LABELS);
}

/* While the transport ID has copies, only the first need be read. */
static struct explanation explain_depth(const struct flow_places *places)
{
	int deepest = places->service
			      ? places->service + __builtin_popcount(places->all) * FLOW_ID_LABELS
			      : __builtin_ctz(places->all) + FLOW_ID_LABELS;

	return say("; the readable depth is %u%s", places->readable_depth,
		   deepest > places->readable_depth ? ", so some transit routers miss an ID" : "");
}

struct explanation explain_flow_ids(const struct lsr *lsr, const struct config_vrf *vrf,
				    const struct prefix *prefix, const struct lsp *lsp,
				    const struct forward_entry *entry)
{
	struct flow_places places = entry ? entry->paths[0].flow_places : (struct flow_places){ 0 };
	uint32_t transport = places.all & ~(places.service ? 1U << places.service : 0);

	if (!lsr_may_measure(lsr, vrf, prefix))
		return say("no Flow-ID: no measured flow takes this route");
	return say("%s%s%s", explain_transport_id(lsr, lsp, transport).text,
		   vrf ? explain_service_id(&places).text : "",
		   places.all ? explain_depth(&places).text : "");
}

struct explanation explain_fault(const struct lsr_source_route *route)
{
	const char *hop = PREFIX_TEXT(&route->config->hops.items[route->faulty_hop]);

	switch (route->fault) {
	case SOURCE_ROUTE_NO_LSP:
		return say("hop %s has no LSP, and so no domain-wide label", hop);
	case SOURCE_ROUTE_NO_DOMAIN_LABEL:
		return say("hop %s has no domain-wide label", hop);
	case SOURCE_ROUTE_NOT_DISJOINT:
		return say("hop %s is reached only over %s, which it protects", hop,
			   route->config->protects);
	default:
		return say("every hop is this router");
	}
}

struct explanation explain_pseudowire_fault(const struct lsr_pseudowire *wire)
{
	const char *interface = wire->config->interface;

	switch (wire->fault) {
	case PSEUDOWIRE_NO_INTERFACE:
		return say("there is no Ethernet interface %s", interface);
	case PSEUDOWIRE_NOT_ATTACHED:
		return say("cannot take frames from %s; the log says why", interface);
	case PSEUDOWIRE_INTERFACE_DOWN:
		return say("interface %s is down", interface);
	default:
		return say("no LSP leads to %s", ROUTER_ID_TEXT(wire->config->peer));
	}
}
