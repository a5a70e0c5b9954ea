/*
 * A BGP speaker whose sessions are up, through a history of messages, faults and reloads. The rig
 * checks that all it sends is well formed, and that it leaves nothing behind.
 */
#include <stdio.h>

#include "control/router.h"
#include "tests/fuzz/fuzz.h"
#include "tests/unit/bgp/rig.h"

#define ALL_FAMILIES                                                                 \
	"'afi-safi': ['ipv4-unicast', 'ipv4-labeled-unicast', 'l3vpn-ipv4-unicast'," \
	"'ipv6-unicast', 'ipv6-labeled-unicast', 'l3vpn-ipv6-unicast']"
#define OPEN_POLICY "'import': 'all', 'export': 'all'"

static const char *const addresses[STEP_PEERS] = { "192.0.2.2", "192.0.2.3", "10.0.0.9",
						   "10.7.0.2" };

/* What goes beside the bgp container, inside it, and in the second and third neighbors. */
static const struct {
	const char *router, *bgp, *internal, *external;
} configs[] = {
	{ "'source-label': {'identifier': 1001},", "", "'route-reflector-client': true,",
	  "'sl-session': true," },
	{ "'measurement': {},", "'network': [{'prefix': '10.1.0.0/16'}],", "'next-hop-self': true,",
	  "" },
	{ "'source-label': {'identifier': 1002},",
	  "'confederation': {'identifier': 100, 'member-as': [200]},", "'sl-session': false,", "" },
};

struct world {
	struct rig *rig;
	struct wire *wires[STEP_PEERS];
};

static void configure(struct world *world, size_t choice)
{
	char text[2048];

	snprintf(text, sizeof(text),
		 "%s 'labels': {'local': {'first': 256, 'last': 263}},"
		 "'vrf': [{'name': 'red', 'route-distinguisher': '65000:1', 'interface': ['red0'],"
		 " 'import-route-target': ['65000:1'], 'export-route-target': ['65000:1']}],"
		 "'bgp': {'as': 65000, %s 'neighbor': ["
		 " {'remote-address': '192.0.2.2', 'peer-as': 65000," ALL_FAMILIES "},"
		 " {'remote-address': '192.0.2.3', 'peer-as': 65000, %s" ALL_FAMILIES "},"
		 " {'remote-address': '10.0.0.9', 'peer-as': 200, %s" OPEN_POLICY "," ALL_FAMILIES
		 "}],"
		 "'vrf': [{'name': 'red', 'neighbor': ["
		 " {'remote-address': '10.7.0.2', 'peer-as': 300, 'interface': 'red0'," OPEN_POLICY
		 "}]}]}",
		 configs[choice].router, configs[choice].bgp, configs[choice].internal,
		 configs[choice].external);
	if (world->rig)
		rig_reload(world->rig, "%s", text);
	else
		world->rig = rig_start("%s", text);
}

static void set_link(struct rig *rig, bool customer, bool up)
{
	struct kernel_link link = customer ? (struct kernel_link){ 3, "red0", .up = up }
					   : (struct kernel_link){ 2, "core", .up = up };

	kernel_set_link(rig->kernel, &link);
	kernel_add_address(rig->kernel, link.ifindex,
			   PREFIX(customer ? "10.7.0.1/24" : "10.0.0.254/24"));
}

/* The IGP's route to an internal neighbor, and its LSP. */
static void set_reach(struct rig *rig, const char *address, uint8_t choice)
{
	union lsp_buffer buffer = { .lsp = { test_prefix(address), .hop_count = 1,
					     .local_label = LABEL_NONE } };
	struct nexthop core = { 2, test_addr("10.0.0.2") };

	buffer.lsp.hops[0] = (struct lsp_hop){ core, 1, choice & 1 ? LABEL_NONE : 100 };
	verdict_and(&buffer.lsp.verdict, choice & 2 ? 0 : ALL_CAPABILITIES,
		    (struct veto){ .reason = VETO_NOT_SIGNALLED });
	lsr_set_lsp(rig->lsr, &buffer.lsp);
	if (choice & 4)
		kernel_remove_route(rig->kernel, PREFIX(address));
	else
		kernel_set_route(rig->kernel, PREFIX(address), 0, NULL, &core, 1);
}

static void send_bytes(struct wire *wire, struct reader bytes)
{
	if (wire->connection)
		bgp_connection_input(wire->connection, bytes, wire->rig->now);
	rig_run(wire->rig);
}

static void send_message(struct wire *wire, uint8_t type, struct reader body)
{
	uint8_t bytes[BGP_MAX_MESSAGE];
	struct writer out = writer_of(bytes, sizeof(bytes));
	size_t begin = bgp_message_begin(&out, type);

	write_bytes(&out, body.at, MIN(body.left, writer_room(&out)));
	bgp_message_end(&out, begin);
	send_bytes(wire, reader_of(bytes, out.used));
}

/* The neighbor dials or answers. The connection that it had stays, so the two may collide. */
static void connect_neighbor(struct world *world, unsigned peer, bool answers)
{
	struct wire *wire = world->rig->outgoing;

	if (!answers)
		wire = wire_dial(world->rig, addresses[peer]);
	else if (wire && wire->connection && wire->connection->state == BGP_CONNECT)
		wire_answer(world->rig);
	else
		return;
	if (wire)
		world->wires[peer] = wire;
}

static void open_session(struct world *world, unsigned peer, struct reader open)
{
	if (world->wires[peer]->connection)
		wire_hang_up(world->wires[peer]);
	connect_neighbor(world, peer, false);
	send_message(world->wires[peer], BGP_OPEN, open);
	send_message(world->wires[peer], BGP_KEEPALIVE, reader_of("", 0));
}

static void show(struct rig *rig)
{
	struct router router = { .config = rig->config,
				 .kernel = rig->kernel,
				 .forward = rig->forward,
				 .lsr = rig->lsr,
				 .bgp = rig->bgp };

	assert_shows(&router, "show bgp neighbor");
	assert_shows(&router, "show bgp route");
	assert_shows(&router, "show forwarding");
	assert_shows(&router, "show vrf");
	assert_shows(&router, "show sources");
}

static void take_step(struct world *world, struct step step)
{
	struct wire *wire = world->wires[step.peer];
	struct reader rest = step.bytes;
	uint8_t choice = read_u8(&rest);

	if (step.kind == STEP_MESSAGE)
		send_message(wire, choice, rest);
	else if (step.kind == STEP_BYTES)
		send_bytes(wire, step.bytes);
	else if (step.kind == STEP_OPEN)
		open_session(world, step.peer, step.bytes);
	else if (step.kind == STEP_CONNECT)
		connect_neighbor(world, step.peer, choice & 1);
	else if (step.kind == STEP_HANG_UP && wire->connection)
		wire_hang_up(wire);
	else if (step.kind == STEP_STALL)
		wire->deaf ^= true;
	else if (step.kind == STEP_WAIT)
		rig_pass(world->rig, SECONDS(choice));
	else if (step.kind == STEP_ROUTE)
		set_reach(world->rig, addresses[step.peer % 2], choice);
	else if (step.kind == STEP_LINK)
		set_link(world->rig, step.peer % 2, choice & 1);
	else if (step.kind == STEP_RELOAD)
		configure(world, choice % ARRAY_SIZE(configs));
	else if (step.kind == STEP_SHOW)
		show(world->rig);
	rig_run(world->rig);
}

FUZZ(bgp_session)
{
	const struct bgp_restart_capability restart = { true, false, 60,
							BGP_FAMILY_BIT(BGP_FAMILY_COUNT) - 1 };
	struct world world = { 0 };
	struct step step;

	configure(&world, 0);
	for (int i = 0; i < 2; i++) {
		set_link(world.rig, i, true);
		set_reach(world.rig, addresses[i], 0);
	}
	rig_run(world.rig);
	for (size_t peer = 0; peer < STEP_PEERS; peer++)
		world.wires[peer] =
			peer % 2 ? wire_establish(world.rig, addresses[peer])
				 : wire_establish_gracefully(world.rig, addresses[peer], restart);
	while (step_read(&input, &step))
		take_step(&world, step);
	rig_stop(world.rig);
}
