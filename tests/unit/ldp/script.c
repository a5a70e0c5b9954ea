#include "tests/unit/ldp/script.h"

#include <stdio.h>

#include "ldp/discovery.h"
#include "ldp/hello.h"

#define FIRST_PEER 2
#define LAST_PEER 9

static struct config *compose(const char *ldp, const char *rest)
{
	return bench_config("'router-id': '192.0.2.5', %s %s 'ldp': { %s %s %s },"
			    "'prefix-list': [{'name': 'others', 'rule': ["
			    " {'sequence': 1, 'action': 'deny', 'prefix': '192.0.2.5/32'},"
			    " {'sequence': 2, 'action': 'permit', 'prefix': '0.0.0.0/0', "
			    "'max-length': 32}]},"
			    " {'name': 'hosts', 'rule': [{'sequence': 1, 'action': 'permit', "
			    "'prefix': '192.0.2.0/24',"
			    " 'min-length': 32, 'max-length': 32}]}]",
			    strstr(rest, "'labels'") ? "" : "'labels': {'local': {'first': 256}},",
			    rest, ldp, strstr(ldp, "'allocate'") ? "" : "'allocate': 'others',",
			    strstr(ldp, "'interface'")
				    ? "'gtsm': true"
				    : "'interface': [{'name': 'e2'}, {'name': 'e6'}, {'name': "
				      "'e7'}, {'name': 'e8'}]");
}

void script_reload(struct script *script, const char *ldp, const char *rest)
{
	network_configure(&script->network, SUBJECT, compose(ldp, rest));
	network_run(&script->network, 0);
}

void script_restart(struct script *script, const char *ldp, const char *rest)
{
	network_kill(&script->network, SUBJECT);
	network_restart(&script->network, SUBJECT, compose(ldp, rest));
	network_run(&script->network, 0);
}

void script_start(struct script *script, const char *ldp, const char *rest)
{
	*script = (struct script){ .network.now = SECONDS(1000),
				   .subject = &script->network.nodes[SUBJECT] };
	script_reload(script, ldp, rest);
	for (int peer = FIRST_PEER; peer <= LAST_PEER; peer++)
		if (peer != SUBJECT)
			network_set_link(&script->network, peer, SUBJECT, peer, true);
	network_run(&script->network, 0);
}

void script_stop(struct script *script)
{
	network_free(&script->network);
	for (int peer = 0; peer < MAX_NODES; peer++)
		VEC_FREE(&script->messages[peer]);
}

void script_route(struct script *script, const char *prefix, const char *hops)
{
	bench_route(&script->subject->bench, prefix, hops);
	network_run(&script->network, 0);
}

static char *frame(int peer, uint16_t type, const char *tlvs)
{
	size_t size = hex(tlvs).size;

	return xasprintf("0001 %04zx c00002%02x 0000 %04x %04zx 0000abcd %s", size + 14, peer, type,
			 size + 4, tlvs);
}

void peer_hello(struct script *script, int peer, const char *tlvs)
{
	char *all = xasprintf("%s 0401 0004 c00002%02x", tlvs, peer),
	     *pdu = frame(peer, 0x0100, all);
	struct bytes bytes = hex(pdu);
	struct datagram datagram = { peer, link_address(peer, peer), ldp_all_routers(AF_INET), 1,
				     reader_of(bytes.data, bytes.size) };

	if (hex(tlvs).data[6] & 0x80) /* targeted */
		datagram.destination = node_address(SUBJECT);
	ldp_datagram_input(script->subject->ldp, &datagram, script->network.now);
	network_run(&script->network, 0);
	free(all);
	free(pdu);
}

void peer_connect(struct script *script, int peer)
{
	if (peer > SUBJECT)
		network_dial(&script->network, peer, SUBJECT);
	network_run(&script->network, 0);
	VEC_FOREACH(end, &script->network.ends) {
		if ((*end)->node == peer)
			script->ends[peer] = *end;
	}
	ck_assert_ptr_nonnull(script->ends[peer]);
	script->messages[peer].count = 0;
}

void peer_send_raw(struct script *script, int peer, const char *bytes)
{
	struct bytes raw = hex(bytes);

	VEC_APPEND(&script->ends[peer]->other->arriving, raw.data, raw.size);
	network_run(&script->network, 0);
}

void peer_send(struct script *script, int peer, uint16_t type, const char *tlvs)
{
	char *pdu = frame(peer, type, tlvs);

	peer_send_raw(script, peer, pdu);
	free(pdu);
}

void peer_open(struct script *script, int peer, const char *init)
{
	char *address = xasprintf("0101 0006 0001 0a00%02x%02x", peer, peer);
	struct bytes tlvs;
	uint16_t type;

	peer_hello(script, peer, HELLO_TLV("000f"));
	peer_connect(script, peer);
	peer_send(script, peer, 0x0200, init ? init : SESSION_TLV("00b4", "0000"));
	peer_send(script, peer, 0x0201, "");
	peer_send(script, peer, 0x0300, address);
	ck_assert(peer_receive(script, peer, &type, &tlvs) && type == 0x0200);
	ck_assert(peer_receive(script, peer, &type, &tlvs) && type == 0x0300);
	free(address);
}

static size_t framed_size(const uint8_t *header)
{
	return 4 + (header[2] << 8 | header[3]);
}

static void unpack_pdus(struct script *script, int peer)
{
	struct end *end = script->ends[peer];

	while (end->arriving.count) {
		size_t size = framed_size(end->arriving.items);

		assert_hex(end->arriving.items + 4, 6, "c0000205 0000");
		ck_assert_uint_le(size, end->arriving.count);
		script->largest_pdu = MAX(script->largest_pdu, size);
		script->pdus++;
		VEC_APPEND(&script->messages[peer], end->arriving.items + 10, size - 10);
		VEC_DROP_FRONT(&end->arriving, size);
	}
}

bool peer_receive(struct script *script, int peer, uint16_t *type, struct bytes *tlvs)
{
	unpack_pdus(script, peer);
	while (script->messages[peer].count) {
		const uint8_t *message = script->messages[peer].items;

		*type = message[0] << 8 | message[1];
		tlvs->size = framed_size(message) - 8;
		memcpy(tlvs->data, message + 8, tlvs->size);
		VEC_DROP_FRONT(&script->messages[peer], tlvs->size + 8);
		if (*type != 0x0201)
			return true;
	}
	*type = 0;
	tlvs->size = 0;
	return false;
}

bool peer_is_closed(const struct script *script, int peer)
{
	return script->ends[peer]->other->closed;
}

void peer_expect(struct script *script, int peer, uint16_t type, const char *tlvs, int line)
{
	struct bytes wanted = hex(tlvs), actual;
	char text[256] = "";
	uint16_t actual_type;

	peer_receive(script, peer, &actual_type, &actual);
	for (size_t i = 0; i < MIN(actual.size, 100); i++)
		snprintf(text + 2 * i, 3, "%02x", actual.data[i]);
	ck_assert_msg(actual_type == type && actual.size == wanted.size &&
			      !memcmp(actual.data, wanted.data, wanted.size),
		      "line %d: peer %d got %04x %s, not %04x %s", line, peer, actual_type, text,
		      type, tlvs);
}
