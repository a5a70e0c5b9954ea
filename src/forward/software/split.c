#include "forward/software/split.h"

#include <netinet/tcp.h>
#include <netinet/udp.h>

#include "forward/software/ip.h"
#include "lib/alloc.h"

#define GSO_UDP_L4 5 /* newer than Debian 12's headers */
#define TCP_FLAGS_OFFSET 13
#define TCP_CWR 0x80

/* RFC 791: later fragments carry only the options that are marked to be copied. */
static void blank_uncopied_options(uint8_t *ip)
{
	size_t end = ip_header_size(ip);

	for (size_t at = sizeof(struct iphdr); at + 1 < end && ip[at] != IPOPT_END;) {
		size_t size = ip[at] == IPOPT_NOP ? 1 : MIN(MAX(ip[at + 1], 2U), end - at);

		if (!IPOPT_COPIED(ip[at]))
			memset(ip + at, IPOPT_NOP, size);
		at += size;
	}
}

bool split_fragments(const struct packet *packet, packet_sink *sink, void *context)
{
	const uint8_t *original = packet_payload(packet);

	if (packet->state.version != 4)
		return false;

	size_t header_size = ip_header_size(original), ip_offset = original - packet->frame;
	size_t data_size = packet->state.payload_size - header_size;
	uint16_t position = get_u16(original + IPV4_FIELD(frag_off));

	if (position & IP_DF || packet->state.mtu < header_size + 8 ||
	    (position & IP_OFFMASK) * 8 + data_size > UINT16_MAX ||
	    ip_checksum(original, header_size, 0))
		return false;

	size_t step = (packet->state.mtu - header_size) / 8 * 8;
	uint8_t *frame = xmemdup(packet->frame, packet->length), *ip = frame + ip_offset;

	for (size_t done = 0; done < data_size; done += step) {
		size_t size = MIN(step, data_size - done);
		struct packet piece = packet_like(packet, frame, ip_offset + header_size + size);

		memcpy(ip + header_size, original + header_size + done, size);
		put_u16(ip + IPV4_FIELD(frag_off),
			(position + done / 8) | (done + size < data_size ? IP_MF : 0));
		ip_finish(ip, header_size + size);
		sink(context, &piece);
		blank_uncopied_options(ip);
	}
	free(frame);
	return true;
}

/* Offsets in an offloaded frame. */
struct layout {
	size_t ip;
	size_t transport;
	size_t checksum;
	size_t data;
	uint8_t protocol;
};

static bool find_ip(const struct packet *packet, struct layout *layout)
{
	size_t type = 2 * ETH_ALEN;

	while (type + VLAN_TAG_SIZE < layout->transport &&
	       (get_u16(packet->frame + type) == ETH_P_8021Q ||
		get_u16(packet->frame + type) == ETH_P_8021AD))
		type += VLAN_TAG_SIZE;

	bool bottom = get_u16(packet->frame + type) != ETH_P_MPLS_UC;

	for (layout->ip = type + ETH_TLEN; !bottom; layout->ip += MPLS_ENTRY_SIZE) {
		if (layout->ip + MPLS_ENTRY_SIZE + sizeof(struct iphdr) > layout->transport)
			return false;
		bottom = mpls_bottom(get_u32(packet->frame + layout->ip));
	}
	return layout->ip + sizeof(struct iphdr) <= layout->transport &&
	       layout->ip + ip_header_size(packet->frame + layout->ip) <= layout->transport;
}

static bool find_data(const struct packet *packet, uint8_t type, struct layout *layout)
{
	size_t room = packet->length - layout->transport, size = sizeof(struct udphdr);

	layout->protocol = IPPROTO_UDP;
	if (type == VIRTIO_NET_HDR_GSO_TCPV4 || type == VIRTIO_NET_HDR_GSO_TCPV6) {
		if (room < sizeof(struct tcphdr))
			return false;
		size = MAX((packet->frame[layout->transport + 12] >> 4) * 4U,
			   sizeof(struct tcphdr));
		layout->protocol = IPPROTO_TCP;
	} else if (type != GSO_UDP_L4) {
		return false;
	}
	layout->data = layout->transport + size;
	return size < room && layout->checksum < layout->data;
}

/* To UDP a checksum of zero means none, and to the others both forms are alike. */
static void put_checksum(struct packet *packet, const struct layout *layout, uint32_t sum)
{
	uint16_t checksum = ip_checksum(packet->frame + layout->transport,
					packet->length - layout->transport, sum);

	put_u16(packet->frame + layout->checksum, checksum ? checksum : 0xffff);
}

static void adjust_tcp(uint8_t *tcp, size_t skipped, bool last)
{
	uint8_t *field = tcp + offsetof(struct tcphdr, seq);
	uint32_t sequence = get_u32(field) + skipped;

	put_u16(field, sequence >> 16);
	put_u16(field + 2, sequence);
	if (skipped)
		tcp[TCP_FLAGS_OFFSET] &= ~TCP_CWR;
	if (!last)
		tcp[TCP_FLAGS_OFFSET] &= ~(TH_FIN | TH_PUSH);
}

static void finish_segment(struct packet *piece, const struct layout *layout, size_t number)
{
	uint8_t *ip = piece->frame + layout->ip;
	size_t size = piece->length - layout->transport;

	if (ip_is_v4(ip))
		put_u16(ip + IPV4_FIELD(id), get_u16(ip + IPV4_FIELD(id)) + number);
	ip_finish(ip, piece->length - layout->ip);
	if (layout->protocol == IPPROTO_UDP)
		put_u16(piece->frame + layout->transport + offsetof(struct udphdr, len), size);
	put_u16(piece->frame + layout->checksum, 0);
	put_checksum(piece, layout, ip_pseudo_header(ip, layout->protocol, size));
}

static void segment(const struct packet *packet, const struct layout *layout, size_t step,
		    packet_sink *sink, void *context)
{
	size_t data_size = packet->length - layout->data;
	uint8_t *frame = xmalloc(layout->data + step);

	for (size_t done = 0; done < data_size; done += step) {
		size_t size = MIN(step, data_size - done);
		struct packet piece = packet_like(packet, frame, layout->data + size);

		memcpy(frame, packet->frame, layout->data);
		memcpy(frame + layout->data, packet->frame + layout->data + done, size);
		if (layout->protocol == IPPROTO_TCP)
			adjust_tcp(frame + layout->transport, done, done + size == data_size);
		finish_segment(&piece, layout, done / step);
		sink(context, &piece);
	}
	free(frame);
}

bool split_offloaded(struct packet *packet, const struct virtio_net_hdr *offload, packet_sink *sink,
		     void *context)
{
	uint8_t type = offload->gso_type & ~VIRTIO_NET_HDR_GSO_ECN;
	struct layout layout = {
		.transport = offload->csum_start,
		.checksum = offload->csum_start + offload->csum_offset,
	};

	if (!(offload->flags & VIRTIO_NET_HDR_F_NEEDS_CSUM)) {
		sink(context, packet);
		return true;
	}
	if (layout.checksum + 2 > packet->length)
		return false;
	if (type == VIRTIO_NET_HDR_GSO_NONE) {
		put_checksum(packet, &layout, 0); /* the field holds the pseudo-header's sum */
		sink(context, packet);
		return true;
	}
	if (!offload->gso_size || !find_ip(packet, &layout) || !find_data(packet, type, &layout))
		return false;
	segment(packet, &layout, offload->gso_size, sink, context);
	return true;
}
