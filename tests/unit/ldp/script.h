/*
 * One speaker, node 5, among peers that the test plays in hex. Peer N is on link N; those above 5
 * open the connection. None of the framing here uses lib/ldp.
 */
#pragma once

#include "tests/unit/ldp/network.h"

#define SUBJECT 5

/* 198.51.100.0/24 as a FEC TLV, and other TLVs. */
#define FEC "198.51.100.0/24"
#define FEC_TLV "0100 0007 02 0001 18 c63364 "
#define LABEL_TLV(hex) "0200 0004 000" hex " "
#define SLC_TLV "c7f0 0000 "
#define STATUS_TLV(code, id, type) "0300 000a " code " " id " " type " "
#define SESSION_TLV(keepalive, max_pdu) \
	"0500 000e 0001 " keepalive " 00 00 " max_pdu " c0000205 0000 "
#define HELLO_TLV(holdtime) "0400 0004 " holdtime " 0000 "

struct script {
	struct network network;
	struct node *subject;
	struct end *ends[MAX_NODES];
	size_t largest_pdu, pdus;
	VEC(uint8_t) messages[MAX_NODES]; /* received, and not yet expected */
};

/*
 * `ldp` and `rest` are JSON to add inside and beside the ldp container, each with a closing comma.
 * Labels start at 0x100, and the router's own address has no FEC unless `ldp` changes `allocate`.
 */
void script_start(struct script *script, const char *ldp, const char *rest);
void script_reload(struct script *script, const char *ldp, const char *rest);
/* As after kill -9. The routes are gone. */
void script_restart(struct script *script, const char *ldp, const char *rest);
void script_stop(struct script *script);
void script_route(struct script *script, const char *prefix, const char *hops);

/* Each of these runs the network afterwards. Every message has the ID 0000abcd. */
void peer_hello(struct script *script, int peer, const char *tlvs);
void peer_connect(struct script *script, int peer);
void peer_send_raw(struct script *script, int peer, const char *bytes);
void peer_send(struct script *script, int peer, uint16_t type, const char *tlvs);
/* From the Hello to the Address messages. `init` is the Initialization's TLVs, or NULL. */
void peer_open(struct script *script, int peer, const char *init);

/* Takes the next message other than a KeepAlive. False if there is none. */
bool peer_receive(struct script *script, int peer, uint16_t *type, struct bytes *tlvs);
bool peer_is_closed(const struct script *script, int peer);

#define expect(script, peer, wanted_type, wanted_tlvs) \
	(mark_point(), peer_expect(script, peer, wanted_type, wanted_tlvs, __LINE__))
#define expect_nothing(script, peer) expect(script, peer, 0, "")
void peer_expect(struct script *script, int peer, uint16_t type, const char *tlvs, int line);
