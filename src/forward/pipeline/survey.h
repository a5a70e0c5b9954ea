/* SPDX-License-Identifier: ISC OR GPL-2.0-or-later */
/* The pipeline's first step: reads a packet's stack and IP header, and hashes its flow. */
#pragma once

#include "forward/pipeline/target.h"
#include "lib/ports.h"

/* Byte order and the IP headers are spelt out, as the system's headers do not compile for BPF. */
#if __BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__
#define WIRE16(value) __builtin_bswap16(value)
#define WIRE32(value) __builtin_bswap32(value)
#else
#define WIRE16(value) ((__u16)(value))
#define WIRE32(value) ((__u32)(value))
#endif

struct ipv4_header {
	__u8 version_length;
	__u8 tos;
	__be16 length;
	__be16 id;
	__be16 fragment;
	__u8 ttl;
	__u8 protocol;
	__be16 checksum;
	__be32 addresses[2];
};

struct ipv6_header {
	__be32 version_class_flow;
	__be16 length;
	__u8 protocol;
	__u8 ttl;
	__be32 addresses[8];
};

#define IPV4_FRAGMENT_BITS 0x3fff /* More Fragments, and the offset */
#define IPV6_FLOW_BITS 0xfffff
#define PROBE_NETWORK 127

PIPELINE_INLINE __u32 label_offset(__u32 position)
{
	return ETH_HLEN + position * MPLS_ENTRY_SIZE;
}

PIPELINE_INLINE bool load_label(struct packet *packet, __u32 position, __u32 *entry)
{
	__be32 wire;

	if (!packet_load(packet, label_offset(position), &wire, sizeof(wire)))
		return false;
	*entry = WIRE32(wire);
	return true;
}

PIPELINE_INLINE void hash_word(struct pipeline_state *state, __u32 word)
{
	__u32 mixed = (state->hash ^ word) * 0x9e3779b1;

	state->hash = mixed ^ mixed >> 15;
}

/* False if it has none. */
PIPELINE_INLINE bool hash_ports(struct packet *packet, struct pipeline_state *state, __u8 protocol,
				__u32 offset, __u32 end)
{
	__be32 ports;

	if (!has_ports(protocol))
		return false;
	if (offset + sizeof(ports) > end || !packet_load(packet, offset, &ports, sizeof(ports)))
		return false;
	hash_word(state, WIRE32(ports));
	return true;
}

PIPELINE_INLINE void survey_ipv4(struct packet *packet, struct pipeline_state *state, __u32 offset)
{
	struct ipv4_header ip;

	if (!packet_load(packet, offset, &ip, sizeof(ip)))
		return;

	__u32 header_size = (ip.version_length & 0xf) * 4, size = WIRE16(ip.length);

	if (header_size < sizeof(ip) || size < header_size || size > state->payload_size)
		return;
	state->version = 4;
	state->payload_size = size;
	state->payload_ttl = ip.ttl;
	state->payload_class = ip.tos;
	state->probe = WIRE32(ip.addresses[1]) >> 24 == PROBE_NETWORK;
	hash_word(state, WIRE32(ip.addresses[0]));
	hash_word(state, WIRE32(ip.addresses[1]));
	hash_word(state, ip.protocol);
	if (!(WIRE16(ip.fragment) & IPV4_FRAGMENT_BITS))
		hash_ports(packet, state, ip.protocol, offset + header_size, offset + size);
}

/* A fragment's first header is never a transport's, so all fragments hash alike. */
PIPELINE_INLINE void survey_ipv6(struct packet *packet, struct pipeline_state *state, __u32 offset)
{
	struct ipv6_header ip;

	if (!packet_load(packet, offset, &ip, sizeof(ip)))
		return;

	__u32 first = WIRE32(ip.version_class_flow);
	__u32 size = sizeof(ip) + WIRE16(ip.length);

	if (size > state->payload_size)
		return;
	state->version = 6;
	state->payload_size = size;
	state->payload_ttl = ip.ttl;
	state->payload_class = first >> 20;
	state->probe = !(ip.addresses[4] | ip.addresses[5] | (WIRE32(ip.addresses[6]) ^ 0xffff) |
			 (WIRE32(ip.addresses[7]) >> 24 ^ PROBE_NETWORK));
	for (int i = 0; i < 8; i++)
		hash_word(state, WIRE32(ip.addresses[i]));
	hash_word(state, ip.protocol);
	if (!hash_ports(packet, state, ip.protocol, offset + sizeof(ip), offset + size))
		hash_word(state, first & IPV6_FLOW_BITS);
}

/*
 * Under two labels there may be a pseudowire without a control word, whose Ethernet address only
 * looks like IP (RFC 4928). So there IPv4 needs a right checksum, and IPv6 the exact length.
 */
PIPELINE_STEP(is_surely_ip)
{
	__u32 offset = label_offset(state->depth), sum = 0;
	__u16 words[sizeof(struct ipv4_header) / 2];

	if (state->version != 4)
		return offset + state->payload_size == packet_length(packet);
	if (!packet_load(packet, offset, words, sizeof(words)))
		return false;
	for (__u32 i = 0; i < sizeof(words) / 2; i++)
		sum += words[i];
	return sum % 0xffff == 0;
}

/* False unless it is a whole IP packet. */
PIPELINE_STEP(survey_payload)
{
	__u32 offset = label_offset(state->depth), of_labels = state->hash;
	__u8 first;

	state->payload_size = packet_length(packet) - offset;
	if (state->too_deep || !packet_load(packet, offset, &first, sizeof(first)))
		return false;
	if (first >> 4 == 4)
		survey_ipv4(packet, state, offset);
	else if (first >> 4 == 6)
		survey_ipv6(packet, state, offset);
	if (state->ordinary_count > 1 && !is_surely_ip(packet, state))
		state->hash = of_labels;
	return state->version;
}

/* Any label under the first may be an SFL, which must not move a flow by coming or going. */
PIPELINE_INLINE void survey_under_labels(struct packet *packet, struct pipeline_state *state)
{
	__u32 before = state->hash;

	survey_payload(packet, state);
	if (state->hash == before && !state->entropy)
		hash_word(state, state->first_label);
}

/* What a label is depends on the one above it. */
enum label_context {
	CONTEXT_PLAIN,
	CONTEXT_EXTENDED,
	CONTEXT_ENTROPY,
	CONTEXT_SOURCE,
	CONTEXT_FLOW
};

/* The indicator keeps the TTL that the ingress gave it, while the top label's falls at each hop. */
PIPELINE_STEP_WITH(survey_flow_id, __u32, position)
{
	struct pipeline_flow_id *id = state->flow_ids;
	__u32 top, indicator, entry;

	if (!load_label(packet, 0, &top) || !load_label(packet, position - 1, &indicator) ||
	    !load_label(packet, position, &entry) || !label_is_unreserved(mpls_label(entry)))
		return false;
	if (id->entry && mpls_label(id->entry) != mpls_label(entry))
		id++;
	if (!id->entry)
		*id = (struct pipeline_flow_id){ entry, position,
						 .labels_above = state->ordinary_count,
						 .distance = mpls_ttl(indicator) > mpls_ttl(top)
								     ? mpls_ttl(indicator) -
									       mpls_ttl(top) + 1
								     : 1 };
	if (mpls_label(id->entry) == mpls_label(entry))
		id->last = position;
	return true;
}

/*
 * Returns the context of the next label. No special-purpose label is hashed (RFC 7325 section
 * 2.4.5.1), nor is an SL or a Flow-ID, so that measuring a flow does not move it.
 */
PIPELINE_INLINE enum label_context survey_label(struct pipeline_state *state,
						const struct pipeline_settings *settings,
						enum label_context context, __u32 position,
						__u32 label)
{
	__u32 indicator = settings->indicator;

	if (context == CONTEXT_PLAIN &&
	    label - settings->first_domain_label < settings->domain_label_count)
		state->domain_labels |= 1U << position;
	if (context == CONTEXT_SOURCE) {
		state->pair_labels |= 1U << position;
	} else if (context == CONTEXT_FLOW) {
		return CONTEXT_PLAIN;
	} else if (context == CONTEXT_EXTENDED) {
		if (label == LABEL_FLOW_INDICATOR) {
			state->flow_labels |= 1U << position >> 1;
			return CONTEXT_FLOW;
		}
		if (label == indicator && label >= LABEL_FIRST_UNRESERVED) {
			state->pair_labels |= 1U << position | 1U << position >> 1;
			return CONTEXT_SOURCE;
		}
	} else if (context == CONTEXT_ENTROPY) {
		hash_word(state, label);
		if (!state->entropy)
			state->entropy = label;
	} else if (label >= LABEL_FIRST_UNRESERVED) {
		if (!state->ordinary_count++)
			state->first_label = label;
	} else if (label == indicator) {
		state->pair_labels |= 1U << position;
		return CONTEXT_SOURCE;
	} else if (label == LABEL_EXTENSION) {
		return CONTEXT_EXTENDED;
	} else if (label == LABEL_ENTROPY_INDICATOR) {
		return CONTEXT_ENTROPY;
	}
	return CONTEXT_PLAIN;
}

/* Adds a label to the depth. False if it is the bottom one, or the frame ends first. */
PIPELINE_STEP(survey_next_label)
{
	__u32 position = state->depth % PIPELINE_MAX_DEPTH, entry;

	if (!load_label(packet, position, &entry))
		return false;
	if (state->context == CONTEXT_FLOW)
		survey_flow_id(packet, state, position);
	state->context = survey_label(state, table_settings(packet), state->context, position,
				      mpls_label(entry));
	state->depth++;
	state->probe = mpls_label(entry) == LABEL_GAL;
	state->too_deep = !mpls_bottom(entry);
	return state->too_deep;
}

/* False if the frame ends before the stack does. */
PIPELINE_STEP(survey_stack)
{
	for (__u32 position = 0; position < PIPELINE_MAX_DEPTH; position++)
		if (!survey_next_label(packet, state))
			return state->depth && !state->too_deep;
	return true;
}

/* The pair_labels bits of the label at `position` and those under it. */
PIPELINE_INLINE __u32 pair_labels_from(const struct pipeline_state *state, __u32 position)
{
	return position < PIPELINE_MAX_DEPTH ? state->pair_labels >> position : 0;
}

/* Likewise. */
PIPELINE_INLINE __u32 flow_labels_from(const struct pipeline_state *state, __u32 position)
{
	return position < PIPELINE_MAX_DEPTH ? state->flow_labels >> position : 0;
}

/* How many labels a pair takes. */
PIPELINE_INLINE __u32 pair_depth(struct packet *packet)
{
	return table_settings(packet)->indicator < LABEL_FIRST_UNRESERVED ? 2 : 3;
}

/* The SI of the pair that begins at `position`, or 0 if it has no valid SL (draft section 3). */
PIPELINE_INLINE __u16 source_at(struct packet *packet, const struct pipeline_state *state,
				__u32 position)
{
	__u32 entry;

	position += pair_depth(packet) - 1;
	if (position >= state->depth || !load_label(packet, position, &entry))
		return 0;

	__u32 label = mpls_label(entry);

	return label >= LABEL_FIRST_UNRESERVED && label <= 0xffff ? label : 0;
}

/* The SI of the first pair among the labels that stay, or 0. */
PIPELINE_INLINE __u16 passing_source(struct packet *packet, const struct pipeline_state *state)
{
	__u32 bits = pair_labels_from(state, state->popped);

	if (!bits)
		return 0;
	/* BPF cannot count trailing zeroes, so each mask yields one bit of the count. */
	bits &= -bits;

	__u32 skipped = !!(bits & 0xffff0000) << 4 | !!(bits & 0xff00ff00) << 3 |
			!!(bits & 0xf0f0f0f0) << 2 | !!(bits & 0xcccccccc) << 1 |
			!!(bits & 0xaaaaaaaa);

	return source_at(packet, state, state->popped + skipped);
}

/* Whether the last label that was popped is a domain-wide one. */
PIPELINE_INLINE bool popped_segment(const struct pipeline_state *state)
{
	return (__u64)state->domain_labels << 1 >> state->popped % (2 * PIPELINE_MAX_DEPTH) & 1;
}
