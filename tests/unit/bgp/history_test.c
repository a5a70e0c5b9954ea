/* Random routes, sessions, LSPs and reloads, which must leave what a cold start leaves. */
#include <stdio.h>

#include "lsr/route.h"
#include "tests/unit/bgp/rig.h"

#define HISTORIES 4
#define ROUNDS 16
#define EVENTS 6 /* few, since a later event can hide what an earlier one left undone */
#define FIRST_LOCAL_LABEL 5000
#define FAMILIES "'afi-safi': ['ipv4-unicast', 'ipv4-labeled-unicast', 'l3vpn-ipv4-unicast']"

enum neighbor {
	EDGE,
	OTHER_EDGE,
	BORDER,
	CUSTOMER,
	NEIGHBOR_COUNT
};

enum knob {
	SL_SESSION, /* these two have a bit for each neighbor */
	NEXT_HOP_SELF = SL_SESSION + NEIGHBOR_COUNT,
	CLIENT = NEXT_HOP_SELF + CUSTOMER,
	EGRESS,
	RED,
	BLUE,
	SWAPPED_DISTINGUISHERS,
	OTHER_TARGET,
	OTHER_LABELS,
	MULTIPATH,
	NETWORK,
	COMMUNITY,
	IMPORT,
	KNOB_COUNT
};

static const char *const addresses[] = { "192.0.2.2", "192.0.2.3", "10.0.0.9", "10.7.0.2" };
static const struct {
	enum bgp_family family;
	uint64_t distinguisher;
	const char *prefix;
} slots[] = {
	{ BGP_IPV4_UNICAST, 0, "10.1.0.0/16" },	  { BGP_IPV4_LABELLED, 0, "10.1.0.0/16" },
	{ BGP_IPV4_LABELLED, 0, "192.0.2.3/32" }, { BGP_IPV4_VPN, RD, "10.1.0.0/16" },
	{ BGP_IPV4_VPN, RD + 1, "10.1.0.0/16" },
};
static const char *const variants[] = {
	NULL, /* withdrawn */
	"c0 10 08 0002fde800000001",
	SLC "c0 10 10 0002fde800000001 c001c000020903e9",
	"40 05 04 000000c8  c0 10 10 0002fde800000002 c002c00002028000",
};

static struct world {
	struct rig *rig;
	uint64_t seed;
	uint32_t knobs;
	struct wire *wires[NEIGHBOR_COUNT];
	uint8_t announced[NEIGHBOR_COUNT][ARRAY_SIZE(slots)];
	uint32_t lsp_labels[BORDER]; /* 0 for no route */
} world, *const w = &world;

static bool on(enum knob knob)
{
	return w->knobs >> knob & 1;
}

static const char *flag(enum knob knob)
{
	return on(knob) ? "true" : "false";
}

static void write_vrf(FILE *out, const char *name, int distinguisher, int target)
{
	fprintf(out,
		"{'name': '%s', 'route-distinguisher': '65000:%d', 'import-route-target': "
		"['65000:%d'], 'export-route-target': ['65000:%d'], 'interface': ['%s0']}",
		name, distinguisher, target, target, name);
}

static void write_neighbor(FILE *out, enum neighbor neighbor)
{
	fprintf(out,
		"{'remote-address': '%s', 'peer-as': %d, 'import': '%s', 'export': 'all', "
		"'sl-session': %s, ",
		addresses[neighbor], neighbor < BORDER ? 65000 : 200 + neighbor,
		neighbor != OTHER_EDGE || on(IMPORT) ? "all" : "none", flag(SL_SESSION + neighbor));
	if (neighbor == CUSTOMER)
		fprintf(out, "'interface': 'red0'}");
	else
		fprintf(out, FAMILIES ", 'next-hop-self': %s, 'route-reflector-client': %s}%s",
			flag(NEXT_HOP_SELF + neighbor), neighbor == EDGE ? flag(CLIENT) : "false",
			neighbor == BORDER ? "" : ",");
}

static void write_config(FILE *out)
{
	int first = FIRST_LOCAL_LABEL + 1000 * on(OTHER_LABELS);

	fprintf(out, "'source-label': {'identifier': 1001, 'egress': %s},", flag(EGRESS));
	fprintf(out, "'labels': {'local': {'first': %d, 'last': %d}}, 'vrf': [", first, first + 99);
	write_vrf(out, "green", 9, 2);
	if (on(RED) && fputc(',', out))
		write_vrf(out, "red", 1 + on(SWAPPED_DISTINGUISHERS), 1 + on(OTHER_TARGET));
	if (on(BLUE) && fputc(',', out))
		write_vrf(out, "blue", 2 - on(SWAPPED_DISTINGUISHERS), 1);
	fprintf(out,
		"], 'bgp': {'as': 65000, 'maximum-paths': %d, 'capability-community': %s, "
		"'network': [{'prefix': '192.0.2.%d/32'}], 'neighbor': [",
		1 + on(MULTIPATH), flag(COMMUNITY), 1 + on(NETWORK));
	for (enum neighbor neighbor = 0; neighbor < CUSTOMER; neighbor++)
		write_neighbor(out, neighbor);
	if (on(RED)) {
		fprintf(out, "], 'vrf': [{'name': 'red', 'neighbor': [");
		write_neighbor(out, CUSTOMER);
		fprintf(out, "]}");
	}
	fprintf(out, "]}");
}

static void configure(void)
{
	char text[4096] = "";
	FILE *out = fmemopen(text, sizeof(text), "w");

	write_config(out);
	fclose(out);
	if (w->rig)
		rig_reload(w->rig, "%s", text);
	else
		w->rig = rig_start("%s", text);
}

static void send_route(enum neighbor neighbor, size_t slot)
{
	struct advert advert = { slots[slot].family, slots[slot].distinguisher,
				 .prefix = slots[slot].prefix };

	advert.more_attrs = variants[w->announced[neighbor][slot]];
	advert.labels = (struct bgp_labels){ slot > 0, { 100 + 10 * neighbor + slot } };
	if (w->wires[neighbor] && (neighbor != CUSTOMER || !slot))
		(advert.more_attrs ? wire_announce : wire_withdraw)(w->wires[neighbor], advert);
}

/* Half of the neighbors restart gracefully, and leave End-of-RIB to withdraw what they lost. */
static void restore_session(enum neighbor neighbor)
{
	struct bgp_restart_capability restart = { neighbor % 2, true, 60, UINT8_MAX, UINT8_MAX };

	w->wires[neighbor] = wire_establish_gracefully(w->rig, addresses[neighbor], restart);
	for (size_t slot = 0; slot < ARRAY_SIZE(slots); slot++)
		if (w->announced[neighbor][slot])
			send_route(neighbor, slot);
	for (size_t slot = 0; slot < ARRAY_SIZE(slots); slot++)
		wire_end_rib(w->wires[neighbor], slots[slot].family);
}

static void restore_sessions(void)
{
	for (enum neighbor neighbor = 0; neighbor < NEIGHBOR_COUNT; neighbor++) {
		if (w->wires[neighbor] && w->wires[neighbor]->connection)
			continue;
		w->wires[neighbor] = NULL;
		if (neighbor != CUSTOMER || on(RED))
			restore_session(neighbor);
	}
}

static void set_lsp(enum neighbor edge)
{
	union lsp_buffer buffer = { .lsp = { test_prefix(addresses[edge]), .hop_count = 1,
					     .local_label = LABEL_NONE } };
	const struct prefix *fec = &buffer.lsp.fec;

	buffer.lsp.hops[0] =
		(struct lsp_hop){ { 2, test_addr("10.0.0.2") }, 1, w->lsp_labels[edge] };
	if (w->lsp_labels[edge]) {
		kernel_set_route(w->rig->kernel, fec, 0, NULL, &buffer.lsp.hops[0].via, 1);
		lsr_set_lsp(w->rig->lsr, &buffer.lsp);
	} else if (tree_find(&w->rig->lsr->lsps, fec)) {
		kernel_remove_route(w->rig->kernel, fec);
		lsr_remove_lsp(w->rig->lsr, fec);
	}
	rig_run(w->rig);
}

static void start(void)
{
	static const struct kernel_link links[] = { { 2, .name = "core0", .up = true },
						    { 7, .name = "red0", .up = true },
						    { 8, .name = "blue0", .up = true } };

	w->rig = NULL;
	memset(w->wires, 0, sizeof(w->wires));
	configure();
	for (size_t i = 0; i < ARRAY_SIZE(links); i++) {
		kernel_set_link(w->rig->kernel, &links[i]);
		kernel_add_address(w->rig->kernel, links[i].ifindex,
				   PREFIX(i ? "10.7.0.1/24" : "10.0.0.254/24"));
	}
	kernel_set_route(w->rig->kernel, PREFIX("10.0.0.0/24"), 0, NULL,
			 &(struct nexthop){ .ifindex = 2 }, 1);
	set_lsp(EDGE);
	set_lsp(OTHER_EDGE);
	restore_sessions();
}

static void cause_event(void)
{
	enum neighbor neighbor = test_random(&w->seed, NEIGHBOR_COUNT);
	size_t slot = test_random(&w->seed, ARRAY_SIZE(slots));
	uint32_t event = test_random(&w->seed, 10);

	w->rig->paused = !test_random(&w->seed, 3); /* so that events meet unfinished work */
	if (event < 3) {
		w->knobs ^= 1U << test_random(&w->seed, KNOB_COUNT);
		w->knobs ^= 1U << test_random(&w->seed, KNOB_COUNT);
		configure();
	} else if (event == 3 && neighbor < BORDER) {
		w->lsp_labels[neighbor] = 20 * test_random(&w->seed, 3);
		set_lsp(neighbor);
	} else if (event == 4 && w->wires[neighbor]) {
		wire_hang_up(w->wires[neighbor]);
		w->announced[neighbor][slot] = 0;
	} else if (event == 5 && w->wires[neighbor]) {
		w->wires[neighbor]->deaf = !w->wires[neighbor]->deaf;
	} else {
		w->announced[neighbor][slot] = test_random(&w->seed, ARRAY_SIZE(variants));
		send_route(neighbor, slot);
	}
	restore_sessions();
}

static void assert_no_signal(const struct bgp_attrs *attrs)
{
	ck_assert(!bgp_attr_present(attrs, BGP_SLC));
	for (struct reader list = bgp_attr(attrs, BGP_EXTENDED_COMMUNITIES); list.left;)
		ck_assert_uint_ne(read_u64(&list) >> 56, 0xc0);
}

static void describe_neighbor(FILE *out, enum neighbor neighbor)
{
	const struct heard *heard;

	w->wires[neighbor]->deaf = false;
	rig_pass(w->rig, 0);
	TREE_FOREACH(heard, &w->wires[neighbor]->routes) {
		if (!on(SL_SESSION + neighbor))
			assert_no_signal(heard->attrs);
		fprintf(out, "%s hears %u %u %s label %u ", addresses[neighbor], heard->key.family,
			heard->key.distinguisher[7], PREFIX_TEXT(&heard->key.prefix),
			heard->labels.depth ? MIN(heard->labels.values[0], FIRST_LOCAL_LABEL) : 0);
		for (size_t i = 0; i < bgp_attrs_size(heard->attrs); i++)
			fprintf(out, "%02x", ((const uint8_t *)heard->attrs)[i]);
		fputc('\n', out);
	}
}

/* Sums, since a VRF's number and a local label depend on history, and so does the order. */
static void describe_routes(FILE *out, const struct tree *routes)
{
	const struct lsr_route *route;
	unsigned installed = 0, labels = 0;

	TREE_FOREACH(route, routes) {
		installed += route->installed;
		for (int i = 0; i < route->path_count; i++)
			labels += route->paths[i].labels[0] + route->paths[i].capabilities;
	}
	fprintf(out, "%zu routes, %u installed, labels %u\n", routes->count, installed, labels);
}

/* Stops the speaker. The caller frees the text. */
static char *describe_and_stop(void)
{
	const struct lsr *lsr = w->rig->lsr;
	char *text;
	size_t size;
	FILE *out = open_memstream(&text, &size);

	for (enum neighbor neighbor = 0; neighbor < NEIGHBOR_COUNT; neighbor++)
		if (w->wires[neighbor])
			describe_neighbor(out, neighbor);
	describe_routes(out, &lsr->routes);
	describe_routes(out, &lsr->label_routes);
	fprintf(out, "%zu paths, %zu next hops, %zu sources\n", w->rig->bgp->paths.count,
		lsr->nexthops.count, lsr->sources.sources.count);
	fclose(out);
	rig_stop(w->rig);
	return text;
}

static void assert_same_as_cold(void)
{
	char *warm = describe_and_stop(), *cold;
	size_t same = 0;

	start();
	cold = describe_and_stop();
	while (warm[same] && warm[same] == cold[same])
		same++;
	ck_assert_msg(warm[same] == cold[same], "after %zu bytes: %.300s\nfrom cold: %.300s", same,
		      warm + same, cold + same);
	free(warm);
	free(cold);
}

TEST_EACH(any_history_of_routes_and_reloads_ends_as_a_cold_start_does, HISTORIES)
{
	world = (struct world){ .seed = 1 + _i, .lsp_labels = { 20, 40 } };
	w->knobs = test_random(&w->seed, 1U << KNOB_COUNT);
	for (enum neighbor neighbor = 0; neighbor < NEIGHBOR_COUNT; neighbor++)
		for (size_t slot = 0; slot < ARRAY_SIZE(slots); slot++)
			w->announced[neighbor][slot] = test_random(&w->seed, ARRAY_SIZE(variants));
	for (int round = 0; round < ROUNDS; round++) {
		start();
		for (int i = 0; i < EVENTS; i++)
			cause_event();
		assert_same_as_cold();
	}
}
