/* Random networks and events. The model below knows only the graph and the settings. */
#include <bsd/string.h>
#include <stdio.h>

#include "ldp/fec.h"
#include "ldp/labels.h"
#include "ldp/peer.h"
#include "lsr/stack.h"
#include "tests/unit/ldp/network.h"

#define SEEDS 16
#define ROUNDS 6
#define HISTORIES 6
#define RESTARTS 12
#define EVENTS 50
#define DOMAIN_BASE 800000
#define LOCAL_LABELS 1000 /* node N has its own, from N times this */
#define UNREACHABLE 99
#define ANYCAST 0 /* a destination that two nodes have; the others are the nodes' own addresses */

struct settings {
	bool runs_ldp, egress, independent, explicit_null;
	bool slc_off[MAX_LINKS];

	bool no_php, no_range; /* without the domain-wide range, its labels become the local ones */
	uint32_t boundary, protected; /* links, or 0 */
	int binding;		      /* its address has this node's label, or with 0 none */
	int hops[2];		      /* of a source route, unless the two are equal */
};

struct world {
	struct network network;
	uint64_t seed;
	int node_count;
	bool domain_wide, graceful;
	uint32_t link_end;
	struct settings settings[MAX_NODES];
	int anycast[2];
	int distance[MAX_NODES][MAX_NODES]; /* by destination, then by node */
};

static struct world world, *const w = &world;

static int pick_node(void)
{
	return 1 + test_random(&w->seed, w->node_count);
}

static uint32_t pick_link(void)
{
	return FIRST_LINK + test_random(&w->seed, w->link_end - FIRST_LINK);
}

/* The node at the other end, or 0 if the link is not this node's. */
static int across(uint32_t link, int node)
{
	const int *nodes = w->network.links[link].nodes;

	return nodes[0] == node ? nodes[1] : nodes[1] == node ? nodes[0] : 0;
}

static int next_hop(int destination, int node, uint32_t link)
{
	int other = across(link, node);

	return other && w->network.links[link].up &&
			       w->distance[destination][other] + 1 == w->distance[destination][node]
		       ? other
		       : 0;
}

static struct prefix prefix_for(int destination)
{
	struct addr own = node_address(destination);

	return destination == ANYCAST ? test_prefix("198.51.100.0/24") : prefix_of_host(&own);
}

static void write_labels(FILE *out, int node)
{
	const struct settings *settings = &w->settings[node];
	int first = settings->no_range ? DOMAIN_BASE : node * LOCAL_LABELS;

	fprintf(out, ", 'labels': {'local': {'first': %d, 'last': %d}", first,
		first + LOCAL_LABELS - 1);
	if (!settings->no_range)
		fprintf(out, ", 'domain-wide': {'first': %d, 'last': 899999}", DOMAIN_BASE);
	fprintf(out, "}, 'boundary-interface': ['e%u']", settings->boundary);
}

static void write_source_route(FILE *out, const struct settings *settings)
{
	fprintf(out,
		", 'source-route': [{'name': 'way', 'hop': ['192.0.2.%d/32', '192.0.2.%d/32'],",
		settings->hops[0], settings->hops[1]);
	if (settings->protected)
		fprintf(out, "'protects': 'e%u', 'hold-time': 5,", settings->protected);
	fprintf(out, "'destination': ['198.51.100.0/24']}]");
}

static void write_ldp(FILE *out, int node)
{
	const struct settings *settings = &w->settings[node];

	fprintf(out, ", 'ldp': {'control-mode': '%s', 'explicit-null': %s, 'domain-wide-php': %s,",
		settings->independent ? "independent" : "ordered",
		settings->explicit_null ? "true" : "false", settings->no_php ? "false" : "true");
	if (settings->binding && !settings->no_range)
		fprintf(out, "'domain-wide-label': [{'prefix': '192.0.2.%d/32', 'label': %d}],",
			node, DOMAIN_BASE + settings->binding);
	fprintf(out, "'interface': [{'name': 'spare'}");
	for (uint32_t link = FIRST_LINK; link < w->link_end; link++)
		if (across(link, node))
			fprintf(out, ", {'name': 'e%u'%s}", link,
				settings->slc_off[link] ? ", 'slc': false" : "");
	fprintf(out, "]}");
}

static void configure(int node)
{
	const struct settings *settings = &w->settings[node];
	char members[4096] = "";
	FILE *out = fmemopen(members, sizeof(members), "w");

	if (w->domain_wide)
		write_labels(out, node);
	if (settings->hops[0] != settings->hops[1] && !settings->no_range)
		write_source_route(out, settings);
	if (settings->runs_ldp)
		write_ldp(out, node);
	if (w->graceful)
		fprintf(out, ", 'forwarding': {'graceful-restart': {}}");
	fclose(out);
	(w->network.nodes[node].killed ? network_restart : network_configure)(
		&w->network, node,
		bench_config("'router-id': '192.0.2.%d', 'source-label': {'identifier': "
			     "%d, 'egress': %s} %s",
			     node, 1000 + node, settings->egress ? "true" : "false", members));
}

static void measure_distances(int destination)
{
	int *distance = w->distance[destination];

	for (int node = 1; node <= w->node_count; node++)
		distance[node] =
			node == destination || (destination == ANYCAST &&
						(node == w->anycast[0] || node == w->anycast[1]))
				? 0
				: UNREACHABLE;
	for (int round = 0; round < w->node_count; round++) {
		for (const struct link *link = w->network.links;
		     link < w->network.links + w->link_end; link++) {
			for (int end = 0; link->up && end < 2; end++)
				distance[link->nodes[end]] = MIN(distance[link->nodes[end]],
								 distance[link->nodes[!end]] + 1);
		}
	}
}

static void install_route(int destination, int node)
{
	struct prefix prefix = prefix_for(destination);
	char hops[512] = "";

	if (destination == ANYCAST && !w->distance[ANYCAST][node])
		strlcpy(hops, "1:", sizeof(hops));
	for (uint32_t link = FIRST_LINK; link < w->link_end; link++)
		if (next_hop(destination, node, link))
			snprintf(hops + strlen(hops), 32, "%u:10.0.%u.%d ", link, link,
				 across(link, node));
	bench_route(&w->network.nodes[node].bench, PREFIX_TEXT(&prefix), *hops ? hops : NULL);
}

/* Routers learn of a change one by one while messages flow, so there are passing loops. */
static void run_igp(void)
{
	for (int destination = 0; destination <= w->node_count; destination++)
		measure_distances(destination);
	for (int node = 1; node <= w->node_count; node++) {
		for (int destination = 0; destination <= w->node_count; destination++)
			install_route(destination, node);
		network_step(&w->network);
	}
}

static void set_link(uint32_t link, bool up)
{
	const int *nodes = w->network.links[link].nodes;

	network_set_link(&w->network, link, nodes[0], nodes[1], up);
}

static void add_link(int a, int b)
{
	for (uint32_t link = FIRST_LINK; link < w->link_end; link++)
		if (across(link, a) == b)
			return;
	if (a != b)
		w->network.links[w->link_end++] = (struct link){ { a, b }, true };
}

static void start(void)
{
	for (int node = 1; node <= w->node_count; node++)
		configure(node);
	for (uint32_t link = FIRST_LINK; link < w->link_end; link++)
		set_link(link, w->network.links[link].up);
	run_igp();
}

static void plan(uint64_t seed)
{
	world = (struct world){ .seed = seed,
				.network = { .now = SECONDS(1), .seed = seed },
				.link_end = FIRST_LINK };
	w->node_count = 4 + test_random(&w->seed, 7);
	for (int node = 2; node <= w->node_count; node++)
		add_link(node, 1 + test_random(&w->seed, node - 1));
	for (int i = 0; i < w->node_count; i++)
		add_link(pick_node(), pick_node());
	w->anycast[0] = pick_node();
	w->anycast[1] = pick_node();
	for (int node = 1; node <= w->node_count; node++)
		w->settings[node] =
			(struct settings){ true, test_random(&w->seed, 4),
					   !test_random(&w->seed, 3), .explicit_null = false };
}

static void cause_event(void)
{
	uint32_t link = pick_link();
	struct link old = w->network.links[link];
	int node = old.nodes[test_random(&w->seed, 2)];
	struct settings *settings = &w->settings[node];
	bool *flags[] = { &settings->egress,   &settings->egress,      &settings->slc_off[link],
			  &settings->runs_ldp, &settings->independent, &settings->explicit_null };
	size_t event = test_random(&w->seed, ARRAY_SIZE(flags) + 3);

	if (event < ARRAY_SIZE(flags)) {
		*flags[event] = !*flags[event];
		configure(node);
	} else if (event == ARRAY_SIZE(flags) && settings->runs_ldp) {
		ldp_clear_peer(w->network.nodes[node].ldp, 0, w->network.now);
	} else {
		set_link(link, !old.up);
		run_igp();
	}
	for (int steps = test_random(&w->seed, 5); steps; steps--)
		network_step(&w->network);
}

static bool link_carries_slc(uint32_t link, int a, int b)
{
	return !w->settings[a].slc_off[link] && !w->settings[b].slc_off[link];
}

/* Whether every path from the node ends at a capable egress, over sessions that carry SLC. */
static bool should_have_slc(int destination, int node)
{
	if (!w->settings[node].runs_ldp || w->distance[destination][node] >= UNREACHABLE)
		return false;
	if (!w->distance[destination][node])
		return w->settings[node].egress;
	for (uint32_t link = FIRST_LINK; link < w->link_end; link++) {
		int next = next_hop(destination, node, link);

		if (next &&
		    !(link_carries_slc(link, node, next) && should_have_slc(destination, next)))
			return false;
	}
	return true;
}

/* Follows every branch of a packet through the entries, to see that a pair ends where it is popped.
 */
static void follow(int destination, const struct forward_entry *entry, bool has_pair)
{
	ck_assert_ptr_nonnull(entry);
	ck_assert(entry->action == FORWARD_SEND || !has_pair);
	for (const struct forward_path *path = entry->paths;
	     path < entry->paths + entry->path_count; path++) {
		int next = path->via.gateway.bytes[3];
		const struct bench *bench = &w->network.nodes[next].bench;

		if (path->depth && label_is_unreserved(path->labels[0].value)) {
			follow(destination, bench_label(bench, path->labels[0].value), has_pair);
			continue;
		}
		ck_assert_int_eq(w->distance[destination][next], 0);
		ck_assert(bench->pops_source_labels || !has_pair);
	}
}

/* Looks at what each neighbour really received. */
static void check_advertisements(int destination, int node, bool capable)
{
	struct prefix prefix = prefix_for(destination);

	for (uint32_t link = FIRST_LINK; link < w->link_end; link++) {
		const struct ldp *neighbour = w->network.nodes[across(link, node)].ldp;
		const struct ldp_binding *binding;
		const struct ldp_peer *peer;
		const struct ldp_fec *fec;
		bool heard;

		if (!neighbour || !w->network.links[link].up || !w->settings[node].runs_ldp)
			continue;
		peer = ldp_peer_find(neighbour, 0xc0000200 | node);
		ck_assert(peer && ldp_session_is_up(peer->session));
		ck_assert_uint_eq(peer->session->withdrawals.count, 0);
		fec = tree_find(&neighbour->fecs, &prefix);
		binding = fec ? ldp_binding_find(fec, peer->session) : NULL;
		heard = binding &&
			ldp_attributes_parts(binding->received, ALL_CAPABILITIES).capabilities;
		ck_assert_msg(heard == (capable && !w->settings[node].slc_off[link]),
			      "%s from node %d on link %u", PREFIX_TEXT(&prefix), node, link);
		if (binding && label_is_unreserved(binding->received_label))
			follow(destination,
			       bench_label(&w->network.nodes[node].bench, binding->received_label),
			       heard);
	}
}

/* Returns how many of the nodes' FECs have SLC. */
static int check_everything(void)
{
	int with_slc = 0;

	for (int destination = 0; destination <= w->node_count; destination++) {
		for (int node = 1; node <= w->node_count; node++) {
			struct prefix prefix = prefix_for(destination);
			const struct forward_entry *entry =
				bench_prefix(&w->network.nodes[node].bench, VRF_GLOBAL, &prefix);
			bool capable = should_have_slc(destination, node);
			bool pushes = capable && w->distance[destination][node];

			check_advertisements(destination, node, capable);
			ck_assert_int_eq(entry ? stack_source(entry) : 0, pushes ? 1000 + node : 0);
			if (entry)
				follow(destination, entry, pushes);
			with_slc += pushes;
		}
	}
	return with_slc;
}

TEST_EACH(once_settled_slc_is_advertised_exactly_where_every_path_ends_at_a_capable_egress, SEEDS)
{
	int with_slc = 0;

	plan(_i);
	start();
	for (int round = 0; round < ROUNDS; round++) {
		network_run(&w->network, SECONDS(40));
		with_slc += check_everything();
		for (int events = 1 + test_random(&w->seed, 4); events; events--)
			cause_event();
	}
	ck_assert_int_gt(with_slc, 0);
	network_free(&w->network);
}

/* Most often a bypass for one of the node's links, to the neighbour on it. */
static void plan_source_route(int node)
{
	struct settings *settings = &w->settings[node];
	uint32_t link;

	do
		link = pick_link();
	while (!across(link, node));
	settings->protected = test_random(&w->seed, 4) ? link : 0;
	settings->hops[0] = pick_node();
	settings->hops[1] = test_random(&w->seed, 3) ? across(link, node) : pick_node();
}

/* The routes over the link go with it, and the IGP has yet to find others. */
static void cut_protected_link(int node)
{
	if (!w->settings[node].protected)
		return;
	set_link(w->settings[node].protected, false);
	for (int destination = 0; destination <= w->node_count; destination++)
		install_route(destination, node);
}

static void cause_domain_event(int node)
{
	struct settings *settings = &w->settings[node];

	switch (test_random(&w->seed, 10)) {
	case 0:
		settings->binding = test_random(&w->seed, w->node_count + 1);
		break;
	case 1:
		settings->binding = node;
		break;
	case 2:
		plan_source_route(node);
		break;
	case 3:
		settings->no_php = !settings->no_php;
		break;
	case 4:
		settings->no_range = !settings->no_range;
		break;
	case 5:
		settings->boundary = settings->boundary ? 0 : pick_link();
		break;
	case 6:
		cut_protected_link(node);
		return;
	case 7:
		set_link(pick_link(), true);
		run_igp();
		return;
	default:
		cause_event();
		return;
	}
	configure(node);
}

/* Who wins a conflict depends on history, so every label is given back to one router. */
static void mend_conflicts(void)
{
	for (int node = 1; node <= w->node_count; node++) {
		struct settings *settings = &w->settings[node];

		if (settings->no_range || (settings->binding && settings->binding != node)) {
			settings->no_range = false;
			settings->binding = node;
			configure(node);
		}
	}
}

/* A local label is given as its router and its FEC, which do not depend on history. */
static void describe_label(FILE *out, uint32_t label)
{
	uint32_t node = label / LOCAL_LABELS;
	const struct lsp *lsp;

	if (node && node < MAX_NODES)
		TREE_FOREACH(lsp, &w->network.nodes[node].bench.lsr->lsps)
			if (lsp->local_label == label) {
				fprintf(out, " %u:%s", node, PREFIX_TEXT(&lsp->fec));
				return;
			}
	fprintf(out, " %u", label);
}

static void describe_entry(FILE *out, const struct forward_entry *entry)
{
	fprintf(out, " | %d", entry ? (int)entry->action : -1);
	for (int i = 0; entry && i < entry->path_count + entry->backup_count; i++) {
		const struct forward_path *path = &entry->paths[i];

		fprintf(out, " %s %s", i < entry->path_count ? "via" : "else",
			ADDR_TEXT(&path->via.gateway));
		for (int j = 0; j < path->depth; j++) {
			if (path->labels[j].role == LABEL_ROLE_LSP)
				describe_label(out, path->labels[j].value);
			else
				fprintf(out, " %u", path->labels[j].value);
		}
	}
}

static void describe_node(FILE *out, int number)
{
	const struct node *node = &w->network.nodes[number];
	const struct lsr *lsr = node->bench.lsr;

	fprintf(out, "node %d: %zu entries, %zu labels, %zu FECs\n", number,
		(size_t)node->bench.entries.count, (size_t)lsr->labels.in_use,
		node->ldp ? (size_t)node->ldp->fecs.count : 0);
	ck_assert(!node->ldp || !(node->ldp->conflicts.count + node->ldp->bypassed_fecs));
	for (int destination = 0; destination <= w->node_count; destination++) {
		struct prefix prefix = prefix_for(destination);
		const struct lsp *lsp = tree_find(&lsr->lsps, &prefix);

		fprintf(out, "node %d, %s:", number, PREFIX_TEXT(&prefix));
		describe_entry(out, bench_prefix(&node->bench, VRF_GLOBAL, &prefix));
		if (lsp) {
			describe_entry(out, bench_label(&node->bench, lsp->local_label));
			describe_label(out, lsp->local_label);
		}
		fputc('\n', out);
	}
}

/* Waits until sessions have stopped backing off, and no label is resting. The caller frees the
 * text. */
static char *describe_when_settled(void)
{
	char *text;
	size_t size;
	FILE *out = open_memstream(&text, &size);

	network_run(&w->network, 2 * LDP_LABEL_REST);
	for (int node = 1; node <= w->node_count; node++)
		describe_node(out, node);
	fclose(out);
	return text;
}

static void start_cold(void)
{
	struct network fresh = { .now = SECONDS(1), .seed = w->seed };

	memcpy(fresh.links, w->network.links, sizeof(fresh.links));
	network_free(&w->network);
	w->network = fresh;
	start();
}

static void assert_same_lines(char *left, char *right)
{
	for (const char *line; (line = strsep(&left, "\n"));) {
		const char *other = strsep(&right, "\n");

		ck_assert_str_eq(line, other);
	}
}

TEST_EACH(domain_wide_labels_and_source_routes_settle_as_after_a_cold_start, HISTORIES)
{
	char *warm, *cold;

	plan(SEEDS + _i);
	w->domain_wide = true;
	for (int node = 1; node <= w->node_count; node++) {
		w->settings[node].binding = node;
		plan_source_route(node);
	}
	start();
	for (int i = 0; i < EVENTS; i++) {
		if (test_random(&w->seed, 2))
			network_run(&w->network, test_random(&w->seed, SECONDS(4)));
		cause_domain_event(pick_node());
	}
	mend_conflicts();
	run_igp();
	warm = describe_when_settled();
	start_cold();
	cold = describe_when_settled();
	assert_same_lines(warm, cold);
	network_free(&w->network);
	free(warm);
	free(cold);
}

static uint64_t fingerprint(void)
{
	uint64_t sum = 0;

	for (int node = 1; node <= w->node_count; node++)
		sum = 31 * sum + bench_fingerprint(&w->network.nodes[node].bench);
	return sum;
}

TEST_EACH(restarting_any_two_routers_changes_no_entry_anywhere_at_any_time, RESTARTS)
{
	int victims[2];
	uint64_t before;

	plan(SEEDS + HISTORIES + _i);
	w->graceful = true;
	w->domain_wide = _i % 2;
	for (int node = 1; node <= w->node_count; node++)
		w->settings[node].binding = w->domain_wide && node % 2 ? node : 0;
	start();
	network_run(&w->network, SECONDS(5));
	before = fingerprint();
	for (int i = 0; i < 2; i++)
		network_kill(&w->network, victims[i] = pick_node());
	network_run(&w->network, SECONDS(test_random(&w->seed, 30)));
	for (int i = 0; i < 2; i++) {
		configure(victims[i]);
		for (int destination = 0; destination <= w->node_count; destination++)
			install_route(destination, victims[i]);
	}
	for (int seconds = 0; seconds < 20; seconds++, w->network.now += SECONDS(1))
		while (network_step(&w->network))
			ck_assert_uint_eq(fingerprint(), before);
	for (int i = 0; i < 2; i++)
		ck_assert(!w->network.nodes[victims[i]].bench.lsr->restart.recovering);
	ck_assert_uint_eq(fingerprint(), before);
	network_free(&w->network);
}
