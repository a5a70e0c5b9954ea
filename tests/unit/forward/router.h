/*
 * A router's tables with no I/O, and packets for it, written out from RFC 3032, 791 and 8200.
 *
 * In hex a label stack entry reads as five digits of label, one of TC and S, and two of TTL.
 */
#pragma once

#include "forward/software/packet.h"
#include "forward/software/tables.h"
#include "tests/unit/test.h"

/* UDP from 10.0.0.1 to 10.0.0.2, and from 2001:db8::1 to 2001:db8::2. */
#define IPV4(ttl, checksum) " 4500001c 00010000 " ttl "11" checksum " 0a000001 0a000002" UDP
#define IPV4_64 IPV4("40", "66ce")
#define IPV4_10 IPV4("0a", "9cce")
#define IPV4_9 IPV4("09", "9dce")
#define IPV6(ttl) " 60000000 000811" ttl ADDRESS6("01") ADDRESS6("02") UDP
#define ADDRESS6(last) " 20010db8 00000000 00000000 000000" last
#define UDP " 10002000 00080000 "

/* Each has MTU 1500, the address 02::0N, and the neighbour 10.1.N.2 at 02::1N. */
enum {
	CORE = 1,
	OTHER_CORE,
	BOUNDARY,
	CUSTOMER /* not set up for MPLS */
};

#define LSP(value) ((struct forward_label){ value, .role = LABEL_ROLE_LSP })
#define SLI(value) ((struct forward_label){ value, .role = LABEL_ROLE_INDICATOR })
#define SL(value) ((struct forward_label){ value, .role = LABEL_ROLE_SOURCE })
#define PATH(ifindex, ...)                                                                        \
	((struct forward_path){ router_neighbour(ifindex),                                        \
				sizeof((struct forward_label[]){ __VA_ARGS__ }) / sizeof(LSP(0)), \
				.labels = { __VA_ARGS__ } })
#define POP(ifindex) ((struct forward_path){ .via = router_neighbour(ifindex) })
#define SEND(fec_family, ...)                                                                    \
	(&(struct forward_entry){ .action = FORWARD_SEND,                                        \
				  .family = (fec_family),                                        \
				  .path_count = sizeof((struct forward_path[]){ __VA_ARGS__ }) / \
						sizeof(struct forward_path),                     \
				  .paths = { __VA_ARGS__ } })

struct router {
	struct kernel *kernel;
	struct config *config;
	struct tables tables;
	struct packet packet;
	uint8_t buffer[PACKET_HEADROOM + PACKET_MAX];
};

/* A capable egress in uniform mode, with SLI 11. */
struct router *router_create(void);
void router_destroy(struct router *router);
struct nexthop router_neighbour(uint32_t ifindex);
void router_set_link(struct router *router, uint32_t ifindex, bool up, uint32_t mtu);

/* Runs what follows an Ethernet header. It is labelled unless `ifindex` is 0. */
struct packet *router_run(struct router *router, uint32_t ifindex, const void *bytes, size_t size);
struct packet *router_run_hex(struct router *router, uint32_t ifindex, const char *text);
