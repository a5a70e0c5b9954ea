/*
 * An LDP speaker whose sessions are up, through a history of messages, faults and reloads. All that
 * it sends must be well framed, it must become quiet, and it must leave nothing behind.
 */
#include "control/router.h"
#include "ldp/discovery.h"
#include "ldp/hello.h"
#include "tests/fuzz/fuzz.h"
#include "tests/unit/ldp/script.h"

#define CIRCUIT_LINK 10
#define USUAL                                                                                    \
	"'source-label': {'identifier': 1001}, 'labels': {'local': {'first': 256, 'last': 263}," \
	"'domain-wide': {'first': 1000, 'last': 1999}},"
#define WIRE "'pseudowire': [{'name': 'w', 'peer': '192.0.2.6', 'pw-id': 100, 'interface': 'e10'}],"

/* It asks to be helped for 20 s (RFC 3478). */
#define GRACEFUL SESSION_TLV("00b4", "0000") "8603 0001 80 8503 000c 0001 0000 00004e20 00000000"

static const int peers[STEP_PEERS] = { 6, 7, 2, 8 };

static const struct {
	const char *ldp, *rest;
} configs[] = {
	{ "", USUAL WIRE },
	{ "'control-mode': 'independent', 'slc-aggregation': 'all-peers',", USUAL },
	{ "'allocate': 'hosts', 'explicit-null': true,", USUAL WIRE },
	{ "'domain-wide-label': [{'prefix': '" FEC "', 'label': 1000}],", USUAL },
	{ "'key-chain': [{'name': 'k', 'key': [{'id': 7, 'key-string': 'secret'}]}],"
	  "'discovery': {'interfaces': {'key-chain': 'k'}},",
	  USUAL },
	{ "'limits': {'adjacencies': 3, 'mappings-per-peer': 2, 'addresses-per-peer': 2},", USUAL },
	{ "'interface': [{'name': 'e6', 'slc': false}], 'targeted': [{'address': '192.0.2.7'}],",
	  "'labels': {'local': {'first': 300, 'last': 301}}, 'measurement': {}," },
};

static void write_pdu(struct writer *out, int peer, uint16_t type, struct reader tlvs)
{
	size_t pdu = ldp_pdu_begin(out, addr_to_u32((struct addr[]){ node_address(peer) }));
	size_t message = ldp_message_begin(out, type, 1);

	write_bytes(out, tlvs.at, MIN(tlvs.left, writer_room(out)));
	write_length_end(out, message);
	write_length_end(out, pdu);
}

static void send_bytes(struct script *script, int peer, struct reader bytes)
{
	if (script->ends[peer])
		VEC_APPEND(&script->ends[peer]->other->arriving, bytes.at, bytes.left);
}

static void send_datagram(struct script *script, int peer, bool targeted, struct reader bytes)
{
	struct datagram datagram = { peer, link_address(peer, peer),
				     targeted ? node_address(SUBJECT) : ldp_all_routers(AF_INET), 1,
				     bytes };

	ldp_datagram_input(script->subject->ldp, &datagram, script->network.now);
}

static void send_message(struct script *script, int peer, uint16_t type, struct reader tlvs)
{
	uint8_t bytes[LDP_MAX_PDU_LENGTH + LDP_PDU_PREAMBLE];
	struct writer out = writer_of(bytes, sizeof(bytes));

	write_pdu(&out, peer, type, tlvs);
	if (type != LDP_HELLO) {
		send_bytes(script, peer, reader_of(bytes, out.used));
		return;
	}
	send_datagram(script, peer, false, reader_of(bytes, out.used));
	send_datagram(script, peer, true, reader_of(bytes, out.used));
}

static void hang_up(struct script *script, int peer)
{
	if (script->ends[peer])
		script->ends[peer]->closed = true;
	network_run(&script->network, 0);
}

static void open_session(struct script *script, int peer, struct reader init)
{
	hang_up(script, peer);
	peer_hello(script, peer, HELLO_TLV("00b4"));
	peer_connect(script, peer);
	send_message(script, peer, LDP_INITIALIZATION, init);
	send_message(script, peer, LDP_KEEPALIVE, reader_of("", 0));
}

static void change_route(struct script *script, struct reader choices)
{
	static const char *const prefixes[] = {
		FEC, "192.0.2.6/32", "192.0.2.7/32", "198.51.0.0/16", "0.0.0.0/0", "2001:db8::/32"
	};
	static const char *const hops[] = { NULL, "6:10.0.6.6", "7:10.0.7.7",
					    "6:10.0.6.6 2:10.0.2.2", "6:" };
	const char *prefix = prefixes[read_u8(&choices) % ARRAY_SIZE(prefixes)];

	script_route(script, prefix, hops[read_u8(&choices) % ARRAY_SIZE(hops)]);
}

static void show(struct script *script)
{
	const struct bench *bench = &script->subject->bench;
	struct router router = { .config = bench->config,
				 .kernel = bench->kernel,
				 .forward = bench->forward,
				 .lsr = bench->lsr,
				 .ldp = script->subject->ldp };

	assert_shows(&router, "show ldp neighbor");
	assert_shows(&router, "show ldp binding");
	assert_shows(&router, "show ldp discovery");
	assert_shows(&router, "show pseudowire");
	assert_shows(&router, "show sources");
}

static void change_surroundings(struct script *script, int peer, struct step step)
{
	struct reader choices = step.bytes;
	uint8_t choice = read_u8(&choices);

	if (step.kind == STEP_STALL && script->ends[peer])
		script->ends[peer]->other->stalled ^= true;
	else if (step.kind == STEP_WAIT)
		network_run(&script->network, choice * 250);
	else if (step.kind == STEP_ROUTE)
		change_route(script, step.bytes);
	else if (step.kind == STEP_LINK && choice & 2)
		bench_link(&script->subject->bench, CIRCUIT_LINK, choice & 1, NULL);
	else if (step.kind == STEP_LINK)
		network_set_link(&script->network, peer, SUBJECT, peer, choice & 1);
	else if (step.kind == STEP_RELOAD)
		script_reload(script, configs[choice % ARRAY_SIZE(configs)].ldp,
			      configs[choice % ARRAY_SIZE(configs)].rest);
	else if (step.kind == STEP_SHOW)
		show(script);
}

static void take_step(struct script *script, struct step step)
{
	int peer = peers[step.peer];
	uint16_t type = step.kind == STEP_MESSAGE ? read_u16(&step.bytes) : 0;

	if (step.kind == STEP_MESSAGE)
		send_message(script, peer, type, step.bytes);
	else if (step.kind == STEP_BYTES)
		send_bytes(script, peer, step.bytes);
	else if (step.kind == STEP_OPEN)
		open_session(script, peer, step.bytes);
	else if (step.kind == STEP_CONNECT)
		peer_connect(script, peer);
	else if (step.kind == STEP_HANG_UP)
		hang_up(script, peer);
	else
		change_surroundings(script, peer, step);
	network_run(&script->network, 0);
}

static void read_answers(struct script *script)
{
	struct bytes tlvs;
	uint16_t type;

	for (size_t i = 0; i < STEP_PEERS; i++)
		while (script->ends[peers[i]] && peer_receive(script, peers[i], &type, &tlvs))
			ck_assert_uint_le(script->largest_pdu,
					  LDP_MAX_PDU_LENGTH + LDP_PDU_PREAMBLE);
}

FUZZ(ldp_session)
{
	static struct script script;
	struct step step;

	script_start(&script, configs->ldp, configs->rest);
	bench_link(&script.subject->bench, CIRCUIT_LINK, true, NULL);
	for (size_t i = 0; i < STEP_PEERS - 1; i++)
		peer_open(&script, peers[i], i ? NULL : GRACEFUL);
	script_route(&script, FEC, "6:10.0.6.6");
	script_route(&script, "192.0.2.6/32", "6:10.0.6.6");
	while (step_read(&input, &step)) {
		take_step(&script, step);
		read_answers(&script);
	}
	script_stop(&script);
}
