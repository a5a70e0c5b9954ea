/* SPDX-License-Identifier: ISC OR GPL-2.0-or-later */
/* The pipeline's last step, and the only one that changes a packet. */
#pragma once

#include "forward/pipeline/survey.h"

PIPELINE_INLINE bool store_label(struct packet *packet, __u32 position, __u32 entry)
{
	__be32 wire = WIRE32(entry);

	return packet_store(packet, label_offset(position), &wire, sizeof(wire));
}

/* The checksum is adjusted (RFC 1624), not computed, so a damaged header stays damaged. */
PIPELINE_INLINE bool store_ipv4_ttl(struct packet *packet, __u8 ttl)
{
	struct ipv4_header ip;

	if (!packet_load(packet, ETH_HLEN, &ip, sizeof(ip)))
		return false;

	__u32 sum = (__u16)~WIRE16(ip.checksum) + (__u16) ~(ip.ttl << 8) + (ttl << 8);

	sum = (sum & 0xffff) + (sum >> 16);
	ip.checksum = WIRE16((__u16) ~(sum + (sum >> 16)));
	ip.ttl = ttl;
	return packet_store(packet, ETH_HLEN, &ip, sizeof(ip));
}

/*
 * In uniform mode, what a pop exposes takes over the TTL (RFC 3443 section 3.1). It is only ever
 * lowered, so that a router in pipe mode upstream cannot make a loop endless. The label under
 * a domain-wide one does so in either mode (source route draft, section 9.5).
 */
PIPELINE_INLINE bool copy_ttl_inward(struct packet *packet, const struct pipeline_state *state,
				     bool to_label)
{
	__u8 ttl = state->ttl;
	__u32 entry;

	if (!table_settings(packet)->uniform && !(to_label && popped_segment(state)))
		return true;
	if (to_label)
		return load_label(packet, 0, &entry) &&
		       (mpls_ttl(entry) <= ttl || store_label(packet, 0, (entry & ~0xffU) | ttl));
	if (state->payload_ttl <= ttl)
		return true;
	if (state->version == 4)
		return store_ipv4_ttl(packet, ttl);
	return packet_store(packet, ETH_HLEN + __builtin_offsetof(struct ipv6_header, ttl), &ttl,
			    sizeof(ttl));
}

PIPELINE_INLINE bool labels_remain(const struct pipeline_state *state)
{
	return state->popped < state->depth || state->too_deep;
}

PIPELINE_INLINE bool store_type(struct packet *packet, __u16 type)
{
	__be16 wire = WIRE16(type);

	return packet_store(packet, 2 * ETH_ALEN, &wire, sizeof(wire));
}

/* Takes off the popped labels, and pushes none. */
PIPELINE_STEP(rewrite_pop)
{
	if (!packet_grow_head(packet, -(int)(state->popped * MPLS_ENTRY_SIZE)))
		return false;
	if (labels_remain(state))
		return store_type(packet, ETH_P_MPLS_UC) && copy_ttl_inward(packet, state, true);
	return store_type(packet, state->version == 4 ? ETH_P_IP : ETH_P_IPV6) &&
	       packet_truncate(packet, ETH_HLEN + state->payload_size) &&
	       copy_ttl_inward(packet, state, false);
}

/* RFC 6790 section 3: never a reserved value. */
PIPELINE_INLINE __u32 entropy_label(const struct pipeline_state *state)
{
	return LABEL_FIRST_UNRESERVED + state->hash % (LABEL_MAX + 1 - LABEL_FIRST_UNRESERVED);
}

/* One reading of the row gives both the label and its counter, so they never disagree. */
PIPELINE_STEP_WITH(push_metered, __u32, number)
{
	const struct pipeline_meter *meter = table_row(packet, TABLE_METERS, 2 * number);
	const void *counted = meter ? table_row(packet, TABLE_METERS, meter->counted) : NULL;

	if (!counted)
		return false;
	count_row(packet, counted, state->payload_size);
	return store_label(
		packet, state->written++,
		meter->entry | (mpls_entry(0, state->tc, false, state->ttl) & meter->inherited) |
			mpls_entry(0, 0, !--state->unwritten && !labels_remain(state), 0));
}

/* Writes the next of the path's labels. */
PIPELINE_STEP_WITH(push_label, __u32, entry)
{
	if ((entry & PIPELINE_METERED) == PIPELINE_METERED)
		return push_metered(packet, state, mpls_label(entry));
	if (entry & PIPELINE_INHERIT)
		entry ^= PIPELINE_INHERIT | mpls_entry(0, state->tc, false, state->ttl);
	else if (entry == PIPELINE_ENTROPY)
		entry = mpls_entry(entropy_label(state), 0, false, 0);
	entry |= mpls_entry(0, 0, !--state->unwritten && !labels_remain(state), 0);
	return store_label(packet, state->written++, entry);
}

/* RFC 9714 section 3: the first two take their TC and TTL from the label above. */
PIPELINE_STEP(push_flow_id)
{
	__u32 entry = state->flow_ids[state->service_place & 1].entry;
	__u32 above = mpls_entry(0, state->tc, false, state->ttl);

	if (state->written && !load_label(packet, state->written - 1, &above))
		return false;
	above &= mpls_entry(0, 7, false, 0xff);
	state->unwritten -= FLOW_ID_LABELS;
	return store_label(packet, state->written++,
			   mpls_entry(LABEL_EXTENSION, 0, false, 0) | above) &&
	       store_label(packet, state->written++,
			   mpls_entry(LABEL_FLOW_INDICATOR, 0, false, 0) | above) &&
	       store_label(packet, state->written++,
			   entry | mpls_entry(0, 0, !state->unwritten, 0));
}

/* Writes the next of the path's labels, and any Flow-ID that goes under it. */
PIPELINE_STEP_WITH(push_measured_label, __u32, entry)
{
	state->flow_places >>= 1;
	state->service_place >>= 1;
	return push_label(packet, state, entry) &&
	       (!(state->flow_places & 1) || push_flow_id(packet, state));
}

/* As rewrite_push(), for an IP packet of a measured flow. */
PIPELINE_STEP_ON(rewrite_measured, struct pipeline_path, path)
{
	state->unwritten = path->depth + state->flow_depth;
	if (!packet_grow_head(packet, state->unwritten * MPLS_ENTRY_SIZE) ||
	    (state->flow_places & 1 && !push_flow_id(packet, state)))
		return false;
	for (__u32 i = 0; i < PIPELINE_MAX_PUSH && state->unwritten; i++)
		if (!push_measured_label(packet, state, path->labels[i]))
			return false;
	return store_type(packet, ETH_P_MPLS_UC);
}

/* Replaces the popped labels with the path's. */
PIPELINE_STEP_ON(rewrite_push, struct pipeline_path, path)
{
	if (!packet_grow_head(packet, ((int)path->depth - (int)state->popped) * MPLS_ENTRY_SIZE))
		return false;
	state->unwritten = path->depth;
	for (__u32 i = 0; i < PIPELINE_MAX_PUSH && state->unwritten; i++)
		if (!push_label(packet, state, path->labels[i]))
			return false;
	return store_type(packet, ETH_P_MPLS_UC);
}

PIPELINE_INLINE bool rewrite(struct packet *packet, struct pipeline_state *state,
			     const struct pipeline_path *path,
			     const struct pipeline_adjacency *adjacency)
{
	return (state->flow_depth ? rewrite_measured(packet, state, path)
		: path->depth	  ? rewrite_push(packet, state, path)
				  : rewrite_pop(packet, state)) &&
	       packet_store(packet, 0, adjacency->destination, ETH_ALEN) &&
	       packet_store(packet, ETH_ALEN, adjacency->source, ETH_ALEN);
}
