/*
 * LDP speakers joined in memory, on a clock that the test turns. Node N has LSR ID 192.0.2.N, and
 * on link L, which is its interface eL, the address 10.0.L.N. A node without a speaker is played by
 * the test (script.h).
 */
#pragma once

#include "ldp/session.h"
#include "lib/ldp/hello.h"
#include "tests/unit/lsr/bench.h"

#define MAX_NODES 16
#define MAX_LINKS 32
#define FIRST_LINK 2

/* One end of a connection. */
struct end {
	struct end *other;
	int node;
	struct ldp_session *session; /* NULL if the test plays this end, or it is closed */
	VEC(uint8_t) arriving;
	bool connecting, closed, awake;
	bool stalled; /* the other end does not read */
};

struct node {
	struct bench bench;
	struct network *network;
	int number;
	bool exists;
	bool killed; /* its entries stay, and nothing runs */
	struct ldp_sequences *sequences;
	struct ldp *ldp;
	msec_t deadline;
	unsigned hellos_sent, connects;
	struct bytes last_hello;
};

struct link {
	int nodes[2];
	bool up;
};

struct hello_in_flight {
	int from, to;
	uint32_t link;
	struct addr source, destination;
	uint8_t bytes[LDP_MAX_HELLO_SIZE];
	size_t size;
};

struct network {
	msec_t now;    /* also the time of day */
	uint64_t seed; /* decides how streams are cut up, and in what order they arrive */
	struct node nodes[MAX_NODES];
	struct link links[MAX_LINKS];
	VEC(struct end *) ends;
	VEC(struct hello_in_flight) hellos;
};

struct addr node_address(int node);
struct addr link_address(uint32_t link, int node);

/* Starts the node, or reloads it. The config, which it takes over, may lack LDP. */
void network_configure(struct network *network, int number, struct config *config);
/* As kill -9 would. */
void network_kill(struct network *network, int number);
/* Starts a killed node again, with its links and no routes. It takes over the config. */
void network_restart(struct network *network, int number, struct config *config);
void network_set_link(struct network *network, uint32_t link, int a, int b, bool up);
/* Opens a connection from a node that the test plays, and returns the test's end. */
struct end *network_dial(struct network *network, int from, int to);

/* Makes one round of deliveries. False when there was nothing to do. */
bool network_step(struct network *network);
/* Runs until all is quiet at the time `duration` from now. */
void network_run(struct network *network, msec_t duration);
void network_free(struct network *network);
