#include "oam/envelope.h"

#include <netinet/udp.h>

#include "forward/software/ip.h"

/* RFC 2113; and a hop-by-hop header with the value for MPLS OAM (RFC 7506), and padding. */
static const uint8_t ipv4_alert[] = { IPOPT_RA, 4, 0, 0 };
static const uint8_t ipv6_alert[] = {
	IPPROTO_UDP, 0, IP6OPT_ROUTER_ALERT, 2, 0, 69, IP6OPT_PADN, 0
};

size_t envelope_overhead(uint8_t family, bool router_alert)
{
	return sizeof(struct udphdr) +
	       (family == AF_INET ? sizeof(struct iphdr) + router_alert * sizeof(ipv4_alert)
				  : sizeof(struct ip6_hdr) + router_alert * sizeof(ipv6_alert));
}

/* Both return what the IP packet carries, and fail if that is not UDP. */
static struct reader open_ipv4(struct reader in)
{
	const uint8_t *ip = in.at;
	struct reader packet = read_view(&in, get_u16(ip + IPV4_FIELD(tot_len)));

	read_skip(&packet, ip_header_size(ip));
	if (!reader_ok(&packet) || ip_header_size(ip) < sizeof(struct iphdr) ||
	    ip_checksum(ip, ip_header_size(ip), 0) || ip[IPV4_FIELD(protocol)] != IPPROTO_UDP ||
	    get_u16(ip + IPV4_FIELD(frag_off)) & (IP_MF | IP_OFFMASK))
		reader_fail(&packet);
	return packet;
}

static struct reader open_ipv6(struct reader in)
{
	const uint8_t *ip = in.at;
	uint8_t next = ip[IPV6_FIELD(ip6_nxt)];

	read_skip(&in, sizeof(struct ip6_hdr));

	struct reader packet = read_view(&in, get_u16(ip + IPV6_FIELD(ip6_plen)));

	if (next == IPPROTO_HOPOPTS) {
		next = read_u8(&packet);
		read_skip(&packet, 8 * (size_t)read_u8(&packet) + 6);
	}
	if (next != IPPROTO_UDP || ip[0] >> 4 != 6)
		reader_fail(&packet);
	return packet;
}

static uint16_t udp_checksum(const uint8_t *ip, const uint8_t *udp, size_t size)
{
	return ip_checksum(udp, size, ip_pseudo_header(ip, IPPROTO_UDP, size));
}

bool envelope_read(struct reader in, struct envelope *envelope)
{
	if (in.left < sizeof(struct iphdr))
		return false;

	const uint8_t *ip = in.at;
	struct reader udp = ip_is_v4(ip) ? open_ipv4(in) : open_ipv6(in), whole = udp;

	*envelope = (struct envelope){ .source_port = read_u16(&udp) };
	envelope->destination_port = read_u16(&udp);

	uint16_t size = read_u16(&udp), checksum = read_u16(&udp);

	envelope->message = read_view(&udp, size - sizeof(struct udphdr));
	if (!reader_ok(&udp))
		return false;
	envelope->source = ip_source(ip);
	envelope->destination = ip_destination(ip);
	return checksum ? !udp_checksum(ip, whole.at, size) : ip_is_v4(ip);
}

/* Both leave the length and the checksum for ip_finish(). */
static void write_ipv4(struct writer *out, const struct envelope *envelope)
{
	write_u8(out, envelope->router_alert ? 0x46 : 0x45);
	write_u8(out, envelope->tos);
	write_u32(out, 0);
	write_u16(out, IP_DF);
	write_u8(out, envelope->ttl);
	write_u8(out, IPPROTO_UDP);
	write_u16(out, 0);
	write_bytes(out, envelope->source.bytes, 4);
	write_bytes(out, envelope->destination.bytes, 4);
	write_bytes(out, ipv4_alert, envelope->router_alert ? sizeof(ipv4_alert) : 0);
}

static void write_ipv6(struct writer *out, const struct envelope *envelope)
{
	write_u32(out, 6U << 28 | envelope->tos << 20);
	write_u16(out, 0);
	write_u8(out, envelope->router_alert ? IPPROTO_HOPOPTS : IPPROTO_UDP);
	write_u8(out, envelope->ttl);
	write_bytes(out, envelope->source.bytes, 16);
	write_bytes(out, envelope->destination.bytes, 16);
	write_bytes(out, ipv6_alert, envelope->router_alert ? sizeof(ipv6_alert) : 0);
}

void envelope_write(struct writer *out, const struct envelope *envelope)
{
	size_t size = sizeof(struct udphdr) + envelope->message.left;
	uint8_t *ip = out->bytes + out->used;

	(envelope->source.family == AF_INET ? write_ipv4 : write_ipv6)(out, envelope);

	uint8_t *udp = out->bytes + out->used;

	write_u16(out, envelope->source_port);
	write_u16(out, envelope->destination_port);
	write_u16(out, size);
	write_u16(out, 0);
	write_bytes(out, envelope->message.at, envelope->message.left);
	if (!writer_ok(out))
		return;
	ip_finish(ip, udp + size - ip);

	uint16_t checksum = udp_checksum(ip, udp, size);

	put_u16(udp + offsetof(struct udphdr, check), checksum ? checksum : UINT16_MAX);
}
