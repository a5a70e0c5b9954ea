#include "oam/validate.h"

#include "forward/address.h"
#include "lsr/route.h"

_Static_assert(FORWARD_MAX_STACK + FORWARD_MAX_DEPTH <= ECHO_MAX_DEPTH,
	       "a swap must fit a mapping");
_Static_assert(FORWARD_MAX_DEPTH <= ECHO_MAX_PUSHES, "each label pushed needs a FEC");

struct inquiry {
	const struct lsr *lsr;
	const struct bgp *bgp;
	const struct forward_arrival *arrival;
	const struct kernel_link *link;
	const struct echo *request;
	const struct echo_mapping *expected; /* the request's, or NULL */
	struct echo *reply;
};

static void conclude(const struct inquiry *inquiry, enum echo_code code, size_t depth)
{
	inquiry->reply->code = code;
	inquiry->reply->subcode = depth;
}

/* Past the top of the stack, a label was popped upstream. */
static uint32_t label_at(const struct inquiry *inquiry, size_t depth)
{
	const struct forward_stack *stack = &inquiry->arrival->stack;

	return depth > stack->depth ? LABEL_IMPLICIT_NULL
				    : mpls_label(stack->entries[stack->depth - depth]);
}

static const struct echo_fec *fec_at(const struct inquiry *inquiry, size_t depth)
{
	const struct echo_fecs *fecs = &inquiry->request->fecs;

	return &fecs->items[fecs->count - depth];
}

/* Section 4.4.1: nothing is validated inside a tunnel whose FEC is hidden. */
static bool fec_is_hidden(const struct inquiry *inquiry)
{
	return inquiry->request->fecs.items[0].kind == ECHO_FEC_NIL;
}

/* Section 3.7. */
static void report_arrival(const struct inquiry *inquiry)
{
	const struct forward_stack *stack = &inquiry->arrival->stack;
	struct echo_arrival *report = &inquiry->reply->arrival;
	struct addr address = address_of_link(inquiry->link, AF_INET);

	if (!address.family)
		address = address_of_link(inquiry->link, AF_INET6);
	report->interface =
		(struct echo_interface){ address.family == AF_INET6
						 ? address
						 : addr_from_u32(inquiry->lsr->config->router_id),
					 address, inquiry->link->ifindex };
	report->labels.count = stack->depth;
	memcpy(report->labels.entries, stack->entries, stack->depth * sizeof(*stack->entries));
}

static bool link_has(const struct kernel_link *link, const struct addr *addr)
{
	VEC_FOREACH(address, &link->addresses)
		if (addr_equal(&address->addr, addr))
			return true;
	return false;
}

static bool names_this_router(const struct lsr *lsr, const struct addr *addr)
{
	const struct kernel_link *link;

	TREE_FOREACH(link, kernel_links(lsr->kernel))
		if (link_has(link, addr))
			return true;
	return addr->family == AF_INET && addr_to_u32(addr) == lsr->config->router_id;
}

/* The index of an unnumbered interface is the upstream router's, and says nothing here. */
static bool interface_matches(const struct inquiry *inquiry)
{
	const struct echo_interface *expected = &inquiry->expected->downstream;

	return echo_is_unknown_neighbour(expected) ||
	       (names_this_router(inquiry->lsr, &expected->router) &&
		(!expected->address.family || link_has(inquiry->link, &expected->address)));
}

static bool labels_match(const struct inquiry *inquiry)
{
	const struct echo_labels *expected = &inquiry->expected->labels;
	size_t depth = 0;

	for (size_t i = expected->count; i--;) {
		uint32_t label = mpls_label(expected->entries[i]);

		if (label != LABEL_IMPLICIT_NULL && label != label_at(inquiry, ++depth))
			return false;
	}
	return !expected->count || depth == inquiry->arrival->stack.depth;
}

static bool has_expectation(const struct inquiry *inquiry)
{
	return inquiry->expected && !echo_is_any_router(&inquiry->expected->downstream);
}

/* With a targeted session, LDP's labels may come in on any interface. */
static bool link_runs_ldp(const struct inquiry *inquiry)
{
	const struct config *config = inquiry->lsr->config;
	const struct config_interface *interface = config_interface(config, inquiry->link->name);

	return (interface && (interface->ldp_ipv4 || interface->ldp_ipv6)) ||
	       config->ldp.targets.count || config->ldp.accept_targeted;
}

/* Section 4.4.1. A Nil FEC may hide another, so it fits any label. */
static enum echo_code check_fec(const struct inquiry *inquiry, const struct echo_fec *fec,
				uint32_t label, bool ended)
{
	if (fec->kind == ECHO_FEC_NIL)
		return ECHO_NO_CODE;

	struct oam_binding binding = oam_binding(inquiry->lsr, inquiry->bgp, fec, label);

	if (binding.label == LABEL_NONE)
		return ECHO_NO_MAPPING;
	if (binding.label != label && !(ended && binding.php))
		return ECHO_WRONG_LABEL;
	if (fec->kind == ECHO_FEC_LDP && !link_runs_ldp(inquiry))
		return ECHO_WRONG_PROTOCOL;
	return ended && !binding.egress ? ECHO_SWITCHED_WITHOUT_MPLS : ECHO_NO_CODE;
}

/* Leaves out each SLI and SL, which belong to no FEC. */
static struct echo_labels without_pairs(const struct inquiry *inquiry, const uint32_t *entries,
					size_t count)
{
	uint32_t indicator = inquiry->lsr->config->code_points.source_label_indicator;
	size_t extension = label_is_unreserved(indicator);
	struct echo_labels rest = { 0 };

	for (size_t i = 0; i < count; i++) {
		if (i + extension < count && mpls_label(entries[i + extension]) == indicator &&
		    (!extension || mpls_label(entries[i]) == LABEL_EXTENSION))
			i += extension + 1;
		else
			rest.entries[rest.count++] = entries[i];
	}
	return rest;
}

/* Steps 5 and 6, for the innermost FEC. Those above it may have ended at other routers. */
static void validate_egress(const struct inquiry *inquiry)
{
	const struct forward_stack *stack = &inquiry->arrival->stack;
	struct echo_labels labels = without_pairs(inquiry, stack->entries, stack->depth);
	enum echo_code code = ECHO_NO_CODE;
	size_t depth = 1;

	if (!fec_is_hidden(inquiry)) {
		while (fec_at(inquiry, depth)->kind == ECHO_FEC_NIL)
			depth++;
		code = check_fec(inquiry, fec_at(inquiry, depth),
				 depth > labels.count
					 ? LABEL_IMPLICIT_NULL
					 : mpls_label(labels.entries[labels.count - depth]),
				 true);
	}
	conclude(inquiry, code ? code : ECHO_EGRESS, depth);
}

/* What lies under the label at `depth`. Only the sender knows of the implicit nulls there. */
static struct echo_labels labels_under(const struct inquiry *inquiry, size_t depth)
{
	struct echo_labels under = { 0 };

	if (!has_expectation(inquiry) || !inquiry->expected->labels.count) {
		const struct forward_stack *stack = &inquiry->arrival->stack;

		for (size_t i = stack->depth - depth + 1; i < stack->depth; i++)
			under.entries[under.count++] = stack->entries[i] & ~0xffU;
		return under;
	}

	const struct echo_labels *expected = &inquiry->expected->labels;
	const uint32_t *entry = expected->entries + expected->count;

	while (mpls_label(*--entry) == LABEL_IMPLICIT_NULL || --depth)
		under.count++;
	memcpy(under.entries, entry + 1, under.count * sizeof(*entry));
	return under;
}

/* A label's switching, as all of its paths share it. */
struct swap {
	uint32_t incoming; /* the whole stack entry */
	enum echo_protocol protocol;
	bool splices; /* a BGP label gives way to that of the LSP to its next hop */
	struct echo_labels under;
	size_t fec_depth;
	size_t ended_fecs;	     /* above that */
	const struct prefix *tunnel; /* the LDP FEC that every path is carried by, or NULL */
};

static bool has_no_label(const struct lsr_path *path)
{
	return !path->label_count || path->labels[0] == LABEL_IMPLICIT_NULL;
}

static const struct prefix *common_tunnel(const struct lsr_route *route)
{
	const struct lsr_nexthop *nexthop = route->path_count ? route->paths->nexthop : NULL;

	for (int i = 0; i < route->path_count; i++)
		if (route->paths[i].nexthop != nexthop)
			return NULL;
	return nexthop && nexthop->reach == REACH_LSP ? &nexthop->over : NULL;
}

static struct swap describe_swap(const struct inquiry *inquiry, size_t depth)
{
	const struct forward_arrival *arrival = inquiry->arrival;
	struct swap swap = { arrival->stack.entries[arrival->position],
			     .under = labels_under(inquiry, depth) };
	const struct lsr_route *route = tree_find(&inquiry->lsr->label_routes,
						  &(uint32_t){ htonl(mpls_label(swap.incoming)) });
	size_t fec_count = inquiry->request->fecs.count;

	swap.protocol = route ? ECHO_PROTOCOL_BGP : ECHO_PROTOCOL_LDP;
	swap.splices = route && route->path_count && has_no_label(route->paths) &&
		       route->paths->nexthop->reach != REACH_LINK;
	swap.tunnel = route ? common_tunnel(route) : NULL;
	swap.fec_depth = without_pairs(inquiry, swap.under.entries, swap.under.count).count + 1;
	if (has_expectation(inquiry) && fec_count > swap.fec_depth)
		swap.ended_fecs = fec_count - swap.fec_depth;
	return swap;
}

static void add_label(struct echo_labels *labels, const struct swap *swap, uint32_t label,
		      enum echo_protocol protocol)
{
	labels->entries[labels->count++] =
		mpls_entry(label, mpls_tc(swap->incoming), false, protocol);
}

/* Section 3.4.1.2. */
static struct echo_labels onward_labels(const struct swap *swap, const struct forward_path *path)
{
	struct echo_labels labels = { 0 };

	if (!path->depth)
		add_label(&labels, swap, LABEL_IMPLICIT_NULL, swap->protocol);
	for (int i = 0; i < path->depth; i++)
		add_label(&labels, swap, path->labels[i].value,
			  i + 1 < path->depth || swap->splices ? ECHO_PROTOCOL_UNKNOWN
							       : swap->protocol);
	for (size_t i = 0; i < swap->under.count && labels.count < ECHO_MAX_DEPTH; i++)
		labels.entries[labels.count++] = swap->under.entries[i];
	labels.entries[labels.count - 1] |= mpls_entry(0, 0, true, 0);
	return labels;
}

/* Sections 4.5.1 and 4.5.2. A bypass, or a tunnel of several labels, has its FECs hidden. */
static void add_mapping(const struct inquiry *inquiry, const struct swap *swap,
			const struct forward_path *path, const struct kernel_link *link,
			bool bypass)
{
	struct echo *reply = inquiry->reply;
	struct echo_mapping *mapping = &reply->mappings[reply->mapping_count++];

	*mapping = (struct echo_mapping){
		.mtu = MIN(link->mtu, UINT16_MAX),
		.downstream = { path->via.gateway, .address = path->via.gateway },
		.labels = onward_labels(swap, path),
		.pops = swap->ended_fecs + swap->splices,
		.push_count = MAX(path->depth, 1) - !swap->splices,
	};
	for (size_t i = 0; i < mapping->push_count; i++)
		mapping->pushes[i].kind = ECHO_FEC_NIL;
	if (mapping->push_count == 1 && swap->tunnel && !bypass)
		mapping->pushes[0] = (struct echo_fec){ ECHO_FEC_LDP, .prefix = *swap->tunnel };
	if ((mapping->pops || mapping->push_count) && reply->code == ECHO_SWITCHED)
		reply->code = ECHO_SWITCHED_WITH_CHANGE;
}

/* False unless a path is up, and every one that is carries labels. A bypass is the last resort. */
static bool follow_paths(const struct inquiry *inquiry, const struct swap *swap)
{
	const struct lsr *lsr = inquiry->lsr;
	struct forward_entry entry = { 0 };
	bool any = false;

	forward_get_label(lsr->forward, mpls_label(swap->incoming), &entry);
	for (int i = 0; i < entry.path_count + entry.backup_count; i++) {
		const struct kernel_link *link =
			kernel_link(lsr->kernel, entry.paths[i].via.ifindex);

		if (any && i == entry.path_count)
			break;
		if (!link || !link->up)
			continue;
		if (!forward_link_carries_labels(lsr->config, link))
			return false;
		if (inquiry->expected)
			add_mapping(inquiry, swap, &entry.paths[i], link, i >= entry.path_count);
		any = true;
	}
	return any;
}

/* Step 4. */
static void validate_transit(const struct inquiry *inquiry, size_t depth)
{
	struct swap swap = describe_swap(inquiry, depth);
	size_t fec_depth = swap.fec_depth;
	enum echo_code code;

	conclude(inquiry, ECHO_SWITCHED, depth);
	if (inquiry->expected && echo_is_unknown_neighbour(&inquiry->expected->downstream)) {
		conclude(inquiry, ECHO_UPSTREAM_UNKNOWN, depth);
		report_arrival(inquiry);
	}
	if (!follow_paths(inquiry, &swap))
		conclude(inquiry, ECHO_SWITCHED_WITHOUT_MPLS, depth);
	else if (has_expectation(inquiry) && inquiry->request->flags & ECHO_VALIDATE_FECS &&
		 !fec_is_hidden(inquiry) && fec_depth <= inquiry->request->fecs.count &&
		 (code = check_fec(inquiry, fec_at(inquiry, fec_depth), mpls_label(swap.incoming),
				   false)))
		conclude(inquiry, code, fec_depth);
}

void oam_validate(const struct lsr *lsr, const struct bgp *bgp,
		  const struct forward_arrival *arrival, const struct echo *request,
		  struct echo *reply)
{
	struct inquiry inquiry = {
		.lsr = lsr,
		.bgp = bgp,
		.arrival = arrival,
		.link = kernel_link(lsr->kernel, arrival->ifindex),
		.request = request,
		.expected = request->mapping_count ? request->mappings : NULL,
		.reply = reply,
	};
	size_t depth = arrival->stack.depth - arrival->position;

	if (arrival->fate == FORWARD_REFUSED)
		conclude(&inquiry, ECHO_NO_LABEL_ENTRY, depth);
	else if (has_expectation(&inquiry) &&
		 !(interface_matches(&inquiry) && labels_match(&inquiry)))
		conclude(&inquiry, ECHO_MAPPING_MISMATCH, depth);
	else if (arrival->fate == FORWARD_EXPIRED)
		validate_transit(&inquiry, depth);
	else
		validate_egress(&inquiry);
	if (reply->code == ECHO_MAPPING_MISMATCH ||
	    (inquiry.expected && inquiry.expected->wants_arrival))
		report_arrival(&inquiry);
}
