/* SPDX-License-Identifier: ISC OR GPL-2.0-or-later */
/*
 * The two ends of an Ethernet pseudowire (RFC 4448), which only user space runs.
 * Bytes are counted with the control word, as a transit router must count them.
 */
#pragma once

#include "forward/pipeline/pipeline.h"

/* The Ethernet type, and not the first nibble, says whether there is an IP header to hash. */
PIPELINE_INLINE bool hash_frame(struct packet *packet, struct pipeline_state *state)
{
	__u32 offset = CIRCUIT_PREAMBLE + 2 * ETH_ALEN;
	__be32 addresses[3];
	__be16 type;

	if (!packet_load(packet, CIRCUIT_PREAMBLE, addresses, sizeof(addresses)) ||
	    !packet_load(packet, offset, &type, sizeof(type)))
		return false;
	for (int i = 0; i < 3; i++)
		hash_word(state, WIRE32(addresses[i]));
	while ((type == WIRE16(ETH_P_8021Q) || type == WIRE16(ETH_P_8021AD)) &&
	       packet_load(packet, offset + VLAN_TAG_SIZE, &type, sizeof(type)))
		offset += VLAN_TAG_SIZE;
	offset += sizeof(type);
	state->payload_size = packet_length(packet) - offset;
	if (type == WIRE16(ETH_P_IP))
		survey_ipv4(packet, state, offset);
	else if (type == WIRE16(ETH_P_IPV6))
		survey_ipv6(packet, state, offset);
	state->version = 0;
	state->probe = false;
	return true;
}

/* A frame behind CIRCUIT_PREAMBLE. `entry` is its circuit's, or NULL. */
PIPELINE_INLINE enum pipeline_verdict pipeline_from_circuit(struct packet *packet,
							    struct pipeline_state *state,
							    const struct pipeline_entry *entry)
{
	begin(packet, state);
	if (!entry)
		return drop(state, DROP_NO_CIRCUIT);
	if (!hash_frame(packet, state))
		return drop(state, DROP_MALFORMED);
	/* A control word that is not in use comes off as a label would. */
	state->depth = state->popped = !entry->control_word;
	state->payload_size = packet_length(packet) - label_offset(state->depth);
	return send_on(packet, state, entry, LABEL_NONE);
}

PIPELINE_INLINE bool add_tag(struct packet *packet, __u16 vlan)
{
	__be16 tag[] = { WIRE16(ETH_P_8021Q), WIRE16(vlan) };
	__u8 addresses[2 * ETH_ALEN];

	return packet_load(packet, 0, addresses, sizeof(addresses)) &&
	       packet_grow_head(packet, VLAN_TAG_SIZE) &&
	       packet_store(packet, 0, addresses, sizeof(addresses)) &&
	       packet_store(packet, sizeof(addresses), tag, sizeof(tag));
}

/* Finishes a packet whose verdict is VERDICT_CIRCUIT. */
PIPELINE_INLINE enum pipeline_verdict pipeline_to_circuit(struct packet *packet,
							  struct pipeline_state *state)
{
	const struct pipeline_entry *entry = table_row(packet, TABLE_LABELS, state->circuit_label);
	const void *segment = table_row(packet, TABLE_LABELS, state->segment_label);
	__u32 offset = label_offset(state->depth);
	__u32 frame_offset = offset + (entry->control_word ? CONTROL_WORD_SIZE : 0);
	__u8 first;

	/* RFC 4385: any other first nibble marks a packet that is not the customer's. */
	if (packet_length(packet) < frame_offset + ETH_HLEN ||
	    !packet_load(packet, offset, &first, sizeof(first)) ||
	    (entry->control_word && first >> 4))
		return drop(state, DROP_BAD_PAYLOAD);
	state->payload_size = packet_length(packet) - offset;
	if (!packet_grow_head(packet, -(int)frame_offset) ||
	    (entry->vlan && !add_tag(packet, entry->vlan)))
		return drop(state, DROP_MALFORMED);
	count_row(packet, entry, state->payload_size);
	if (segment)
		count_row(packet, segment, state->payload_size);
	count_synonyms(packet, state);
	count_ended_sources(packet, state, LABEL_NONE);
	state->ifindex = entry->circuit;
	return VERDICT_SEND;
}
