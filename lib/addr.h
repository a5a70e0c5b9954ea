/*
 * IPv4 and IPv6 addresses and prefixes, as plain values.
 *
 * Unused bytes are zero and there is no padding, so memcmp() orders them and they serve as keys.
 * A router ID is a uint32_t in host order.
 */
#pragma once

#include <netinet/in.h>
#include <stdbool.h>
#include <stdint.h>
#include <string.h>
#include <sys/socket.h>

struct addr {
	uint8_t family; /* AF_INET, AF_INET6, or AF_UNSPEC for no address */
	uint8_t bytes[16];
};

struct prefix {
	struct addr addr;
	uint8_t length;
};

struct addr_text {
	char text[INET6_ADDRSTRLEN + sizeof("/128")];
};

/* Strings that last to the end of the enclosing block. */
#define ADDR_TEXT(addr) addr_format(addr, &(struct addr_text){ "" })
#define PREFIX_TEXT(prefix) prefix_format(prefix, &(struct addr_text){ "" })
#define ROUTER_ID_TEXT(id) router_id_format(id, &(struct addr_text){ "" })

/* In bytes. */
static inline size_t addr_size(uint8_t family)
{
	return family == AF_INET ? 4 : family == AF_INET6 ? 16 : 0;
}

static inline bool addr_equal(const struct addr *a, const struct addr *b)
{
	return !memcmp(a, b, sizeof(*a));
}

static inline int addr_compare(const struct addr *a, const struct addr *b)
{
	return memcmp(a, b, sizeof(*a));
}

static inline bool prefix_equal(const struct prefix *a, const struct prefix *b)
{
	return !memcmp(a, b, sizeof(*a));
}

struct addr addr_of(uint8_t family, const void *bytes);
struct addr addr_from_u32(uint32_t ipv4);
uint32_t addr_to_u32(const struct addr *ipv4);
struct addr addr_from_sockaddr(const struct sockaddr_storage *sockaddr);
socklen_t addr_to_sockaddr(const struct addr *addr, uint16_t port, struct sockaddr_storage *out);

bool addr_is_link_local(const struct addr *addr);
bool addr_is_multicast(const struct addr *addr);
/* False for unspecified, loopback, multicast, broadcast and IPv4-mapped addresses. */
bool addr_is_unicast(const struct addr *addr);
/* How many leading bits two addresses of one family share. */
unsigned addr_common_bits(const struct addr *a, const struct addr *b);

/* Clears the bits past `length`. */
struct prefix prefix_of(const struct addr *addr, unsigned length);
struct prefix prefix_of_host(const struct addr *addr);
bool prefix_is_host(const struct prefix *prefix);
bool prefix_has_host_bits(const struct prefix *prefix);
bool prefix_contains(const struct prefix *prefix, const struct addr *addr);
/* True when `inner` equals `outer` or lies within it. */
bool prefix_covers(const struct prefix *outer, const struct prefix *inner);

bool addr_parse(const char *text, struct addr *out);
/* A bare address reads as a host prefix. Host bits are kept, for the caller to judge. */
bool prefix_parse(const char *text, struct prefix *out);

const char *addr_format(const struct addr *addr, struct addr_text *out);
const char *prefix_format(const struct prefix *prefix, struct addr_text *out);
const char *router_id_format(uint32_t id, struct addr_text *out);
