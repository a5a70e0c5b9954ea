#include "lib/addr.h"

#include <arpa/inet.h>
#include <bsd/stdlib.h>
#include <ctype.h>
#include <stdio.h>

struct addr addr_of(uint8_t family, const void *bytes)
{
	struct addr addr = { .family = family };

	memcpy(addr.bytes, bytes, addr_size(family));
	return addr;
}

struct addr addr_from_u32(uint32_t ipv4)
{
	uint32_t wire = htonl(ipv4);

	return addr_of(AF_INET, &wire);
}

uint32_t addr_to_u32(const struct addr *ipv4)
{
	uint32_t wire;

	memcpy(&wire, ipv4->bytes, sizeof(wire));
	return ntohl(wire);
}

struct addr addr_from_sockaddr(const struct sockaddr_storage *sockaddr)
{
	if (sockaddr->ss_family == AF_INET)
		return addr_of(AF_INET, &((const struct sockaddr_in *)sockaddr)->sin_addr);
	if (sockaddr->ss_family == AF_INET6)
		return addr_of(AF_INET6, &((const struct sockaddr_in6 *)sockaddr)->sin6_addr);
	return (struct addr){ 0 };
}

socklen_t addr_to_sockaddr(const struct addr *addr, uint16_t port, struct sockaddr_storage *out)
{
	struct sockaddr_in *ipv4 = (struct sockaddr_in *)out;
	struct sockaddr_in6 *ipv6 = (struct sockaddr_in6 *)out;

	memset(out, 0, sizeof(*out));
	out->ss_family = addr->family;
	if (addr->family == AF_INET) {
		ipv4->sin_port = htons(port);
		memcpy(&ipv4->sin_addr, addr->bytes, sizeof(ipv4->sin_addr));
		return sizeof(*ipv4);
	}
	ipv6->sin6_port = htons(port);
	memcpy(&ipv6->sin6_addr, addr->bytes, sizeof(ipv6->sin6_addr));
	return sizeof(*ipv6);
}

bool addr_is_link_local(const struct addr *addr)
{
	if (addr->family == AF_INET)
		return addr->bytes[0] == 169 && addr->bytes[1] == 254;
	return addr->bytes[0] == 0xfe && (addr->bytes[1] & 0xc0) == 0x80;
}

bool addr_is_multicast(const struct addr *addr)
{
	if (addr->family == AF_INET)
		return (addr->bytes[0] & 0xf0) == 0xe0;
	return addr->bytes[0] == 0xff;
}

bool addr_is_unicast(const struct addr *addr)
{
	struct in6_addr ipv6;

	if (addr_is_multicast(addr))
		return false;
	if (addr->family == AF_INET)
		return addr->bytes[0] != 0 && addr->bytes[0] != 127 &&
		       addr_to_u32(addr) != INADDR_BROADCAST;
	memcpy(&ipv6, addr->bytes, sizeof(ipv6));
	return !IN6_IS_ADDR_UNSPECIFIED(&ipv6) && !IN6_IS_ADDR_LOOPBACK(&ipv6) &&
	       !IN6_IS_ADDR_V4MAPPED(&ipv6);
}

unsigned addr_common_bits(const struct addr *a, const struct addr *b)
{
	size_t size = addr_size(a->family);

	for (size_t i = 0; i < size; i++)
		if (a->bytes[i] != b->bytes[i])
			return 8 * i + __builtin_clz(a->bytes[i] ^ b->bytes[i]) - 24;
	return 8 * size;
}

struct prefix prefix_of(const struct addr *addr, unsigned length)
{
	struct prefix prefix = { .addr.family = addr->family, .length = length };

	memcpy(prefix.addr.bytes, addr->bytes, length / 8);
	if (length % 8)
		prefix.addr.bytes[length / 8] = addr->bytes[length / 8] & (0xff00 >> length % 8);
	return prefix;
}

struct prefix prefix_of_host(const struct addr *addr)
{
	return (struct prefix){ *addr, 8 * addr_size(addr->family) };
}

bool prefix_is_host(const struct prefix *prefix)
{
	return prefix->length == 8 * addr_size(prefix->addr.family);
}

bool prefix_has_host_bits(const struct prefix *prefix)
{
	struct prefix masked = prefix_of(&prefix->addr, prefix->length);

	return !prefix_equal(prefix, &masked);
}

bool prefix_contains(const struct prefix *prefix, const struct addr *addr)
{
	return prefix->addr.family == addr->family &&
	       addr_common_bits(&prefix->addr, addr) >= prefix->length;
}

bool prefix_covers(const struct prefix *outer, const struct prefix *inner)
{
	return outer->length <= inner->length && prefix_contains(outer, &inner->addr);
}

bool addr_parse(const char *text, struct addr *out)
{
	*out = (struct addr){ .family = strchr(text, ':') ? AF_INET6 : AF_INET };
	return inet_pton(out->family, text, out->bytes) == 1;
}

bool prefix_parse(const char *text, struct prefix *out)
{
	size_t split = strcspn(text, "/");
	char address[INET6_ADDRSTRLEN] = "";
	const char *problem;

	if (split >= sizeof(address))
		return false;
	memcpy(address, text, split);
	if (!addr_parse(address, &out->addr))
		return false;
	out->length = 8 * addr_size(out->addr.family);
	if (!text[split])
		return true;
	out->length = strtonum(text + split + 1, 0, out->length, &problem);
	return !problem && isdigit((unsigned char)text[split + 1]);
}

const char *addr_format(const struct addr *addr, struct addr_text *out)
{
	if (!addr_size(addr->family))
		return "none";
	inet_ntop(addr->family, addr->bytes, out->text, sizeof(out->text));
	return out->text;
}

const char *prefix_format(const struct prefix *prefix, struct addr_text *out)
{
	snprintf(out->text, sizeof(out->text), "%s/%u", ADDR_TEXT(&prefix->addr), prefix->length);
	return out->text;
}

const char *router_id_format(uint32_t id, struct addr_text *out)
{
	struct addr addr = addr_from_u32(id);

	return addr_format(&addr, out);
}
