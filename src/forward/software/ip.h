/* Fields and checksums of IP packets whose length has been checked. The caller owns the bytes. */
#pragma once

#include <netinet/ip.h>
#include <netinet/ip6.h>
#include <stddef.h>

#include "lib/addr.h"

#define IPV4_FIELD(name) offsetof(struct iphdr, name)
#define IPV6_FIELD(name) offsetof(struct ip6_hdr, name)

static inline uint16_t get_u16(const uint8_t *at)
{
	return at[0] << 8 | at[1];
}

static inline uint32_t get_u32(const uint8_t *at)
{
	return (uint32_t)get_u16(at) << 16 | get_u16(at + 2);
}

static inline void put_u16(uint8_t *at, uint16_t value)
{
	at[0] = value >> 8;
	at[1] = value;
}

static inline bool ip_is_v4(const uint8_t *ip)
{
	return ip[0] >> 4 == 4;
}

/* With IPv4's options, but without IPv6's extension headers. */
static inline size_t ip_header_size(const uint8_t *ip)
{
	return ip_is_v4(ip) ? (ip[0] & 0xfU) * 4 : sizeof(struct ip6_hdr);
}

static inline struct addr ip_source(const uint8_t *ip)
{
	return ip_is_v4(ip) ? addr_of(AF_INET, ip + IPV4_FIELD(saddr))
			    : addr_of(AF_INET6, ip + IPV6_FIELD(ip6_src));
}

static inline struct addr ip_destination(const uint8_t *ip)
{
	return ip_is_v4(ip) ? addr_of(AF_INET, ip + IPV4_FIELD(daddr))
			    : addr_of(AF_INET6, ip + IPV6_FIELD(ip6_dst));
}

/* RFC 1071, over `size` bytes and a sum so far. */
uint16_t ip_checksum(const uint8_t *bytes, size_t size, uint32_t sum);
/* The sum so far for a transport's checksum. */
uint32_t ip_pseudo_header(const uint8_t *ip, uint8_t protocol, size_t size);
/* Sets the length of the whole packet and then, for IPv4, the header's checksum. */
void ip_finish(uint8_t *ip, size_t size);
