#include "forward/software/icmp.h"

#include <netinet/icmp6.h>
#include <netinet/ip_icmp.h>

#include "forward/software/ip.h"
#include "lib/macros.h"

#define ERROR_TTL 255
#define ICMP_HEADER_SIZE 8
#define ICMP_CHECKSUM_OFFSET 2

/* RFC 4884 and RFC 4950. Older traceroutes look for the extension at exactly this offset. */
#define QUOTE_SIZE 128
#define EXTENSION_VERSION 2
#define CLASS_LABEL_STACK 1
#define TYPE_INCOMING_STACK 1

#define IPV6_MIN_MTU 1280

static bool ipv4_may_be_answered(const uint8_t *ip, size_t size)
{
	size_t header_size = ip_header_size(ip);

	if (get_u16(ip + IPV4_FIELD(frag_off)) & IP_OFFMASK || ip_checksum(ip, header_size, 0))
		return false;
	return ip[IPV4_FIELD(protocol)] != IPPROTO_ICMP ||
	       (size > header_size && ICMP_INFOTYPE(ip[header_size]));
}

static bool ipv6_may_be_answered(const uint8_t *ip, size_t size)
{
	uint8_t next = ip[IPV6_FIELD(ip6_nxt)];

	for (size_t at = sizeof(struct ip6_hdr); at < size;) {
		if (next == IPPROTO_ICMPV6)
			return ip[at] & ICMP6_INFOMSG_MASK && ip[at] != ND_REDIRECT;
		if (at + 8 > size)
			break;

		bool first_fragment = next == IPPROTO_FRAGMENT && !(get_u16(ip + at + 2) >> 3);

		if (!first_fragment && next != IPPROTO_HOPOPTS && next != IPPROTO_ROUTING &&
		    next != IPPROTO_DSTOPTS)
			break;
		next = ip[at];
		at += first_fragment ? 8 : 8 * (ip[at + 1] + 1);
	}
	return true;
}

bool icmp_is_due(const struct packet *packet)
{
	const uint8_t *ip = packet_payload(packet);

	if (!packet->state.version)
		return false;

	struct addr source = ip_source(ip), destination = ip_destination(ip);

	if (!addr_is_unicast(&source) || addr_is_link_local(&source) ||
	    !addr_is_unicast(&destination))
		return false;
	return ip_is_v4(ip) ? ipv4_may_be_answered(ip, packet->state.payload_size)
			    : ipv6_may_be_answered(ip, packet->state.payload_size);
}

/* Lengths and checksums are filled in afterwards. */
static void write_ip_header(struct writer *writer, const struct addr *from, const struct addr *to)
{
	if (from->family == AF_INET) {
		write_u8(writer, 0x45);
		write_u8(writer, IPTOS_CLASS_CS6);
		write_u32(writer, 0);
		write_u16(writer, IP_DF); /* so that it needs no ID (RFC 6864) */
		write_u8(writer, ERROR_TTL);
		write_u8(writer, IPPROTO_ICMP);
		write_u16(writer, 0);
	} else {
		write_u32(writer, 6 << 28 | IPTOS_CLASS_CS6 << 20);
		write_u16(writer, 0);
		write_u8(writer, IPPROTO_ICMPV6);
		write_u8(writer, ERROR_TTL);
	}
	write_bytes(writer, from->bytes, addr_size(from->family));
	write_bytes(writer, to->bytes, addr_size(to->family));
}

static void write_quote(struct writer *writer, const struct packet *packet, size_t limit)
{
	write_bytes(writer, packet_payload(packet), MIN(packet->state.payload_size, limit));
}

static void write_quote_and_stack(struct writer *writer, const struct packet *packet)
{
	size_t stack_size = packet->state.depth * MPLS_ENTRY_SIZE;

	write_quote(writer, packet, QUOTE_SIZE);
	for (size_t i = packet->state.payload_size; i < QUOTE_SIZE; i++)
		write_u8(writer, 0);
	if (!stack_size)
		return;

	uint8_t *extension = writer->bytes + writer->used;

	write_u16(writer, EXTENSION_VERSION << 12);
	write_u16(writer, 0);
	write_u16(writer, 4 + stack_size);
	write_u8(writer, CLASS_LABEL_STACK);
	write_u8(writer, TYPE_INCOMING_STACK);
	write_bytes(writer, packet->frame + ETH_HLEN, stack_size);
	put_u16(extension + 2, ip_checksum(extension, 8 + stack_size, 0));
}

static void write_icmp(struct writer *writer, const struct packet *packet)
{
	bool expired = packet->verdict == VERDICT_EXPIRED;

	write_u8(writer, expired ? ICMP_TIME_EXCEEDED : ICMP_DEST_UNREACH);
	write_u8(writer, expired ? ICMP_EXC_TTL : ICMP_FRAG_NEEDED);
	write_u16(writer, 0);
	write_u16(writer, packet->state.depth ? QUOTE_SIZE / 4 : 0);
	write_u16(writer, expired ? 0 : packet->state.mtu);
	write_quote_and_stack(writer, packet);
}

static void write_icmpv6(struct writer *writer, const struct packet *packet)
{
	bool expired = packet->verdict == VERDICT_EXPIRED;

	write_u8(writer, expired ? ICMP6_TIME_EXCEEDED : ICMP6_PACKET_TOO_BIG);
	write_u8(writer, 0);
	write_u16(writer, 0);
	if (expired) {
		write_u32(writer, packet->state.depth ? QUOTE_SIZE / 8 << 24 : 0);
		write_quote_and_stack(writer, packet);
	} else { /* it has no room for a length, and so cannot be extended */
		write_u32(writer, packet->state.mtu);
		write_quote(writer, packet,
			    IPV6_MIN_MTU - sizeof(struct ip6_hdr) - ICMP_HEADER_SIZE);
	}
}

void icmp_write_error(struct writer *writer, const struct packet *packet, const struct addr *from)
{
	struct addr to = ip_source(packet_payload(packet));
	uint8_t *ip = writer->bytes + writer->used;

	write_ip_header(writer, from, &to);

	uint8_t *icmp = writer->bytes + writer->used;

	if (to.family == AF_INET)
		write_icmp(writer, packet);
	else
		write_icmpv6(writer, packet);

	size_t size = writer->bytes + writer->used - icmp;
	uint32_t sum = to.family == AF_INET ? 0 : ip_pseudo_header(ip, IPPROTO_ICMPV6, size);

	put_u16(icmp + ICMP_CHECKSUM_OFFSET, ip_checksum(icmp, size, sum));
	ip_finish(ip, icmp + size - ip);
}

/* Returns how many. The pairs are left out, or the egress would count the error for the source. */
static size_t stack_without_pairs(const struct packet *packet, uint32_t *entries)
{
	size_t count = 0;

	for (size_t i = 0; i < packet->state.depth; i++) {
		uint32_t entry = get_u32(packet->frame + ETH_HLEN + i * MPLS_ENTRY_SIZE);

		if (packet->state.pair_labels >> i & 1)
			continue;
		if (packet->state.flow_labels >> i & 1)
			i += FLOW_ID_LABELS - 1; /* nor for a measured flow */
		else if (mpls_label(entry) == LABEL_ENTROPY_INDICATOR)
			i++; /* the error is not of that flow either */
		else
			entries[count++] = entry;
	}
	return count;
}

bool icmp_must_follow_lsp(const struct packet *packet)
{
	uint32_t entries[PIPELINE_MAX_DEPTH];
	size_t count = stack_without_pairs(packet, entries), ordinary = 0;

	for (size_t i = 0; i < count; i++)
		ordinary += label_is_unreserved(mpls_label(entries[i]));
	return ordinary > 1;
}

bool icmp_write_onward_stack(struct writer *writer, const struct packet *packet)
{
	uint32_t entries[PIPELINE_MAX_DEPTH];
	size_t count = stack_without_pairs(packet, entries);

	write_bytes(writer, packet->frame, ETH_HLEN);
	for (size_t i = 0; i < count; i++)
		write_u32(writer, mpls_entry(mpls_label(entries[i]), mpls_tc(entries[i]),
					     i + 1 == count, ERROR_TTL));
	return count;
}
