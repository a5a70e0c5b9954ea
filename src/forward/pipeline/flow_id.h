/* SPDX-License-Identifier: ISC OR GPL-2.0-or-later */
/* The pipeline's part in RFC 9714: it classifies and colours at the ingress, and counts. */
#pragma once

#include "forward/pipeline/survey.h"

PIPELINE_INLINE const struct flow_settings *flow_settings(struct packet *packet)
{
	return &table_settings(packet)->flow;
}

PIPELINE_INLINE void read_ipv4_key(struct packet *packet, struct flow_key *key, __u32 *ports)
{
	struct ipv4_header ip;

	if (!packet_load(packet, ETH_HLEN, &ip, sizeof(ip)))
		return;
	key->source[0] = ip.addresses[0];
	key->destination[0] = ip.addresses[1];
	key->protocol = ip.protocol;
	if (!(WIRE16(ip.fragment) & IPV4_FRAGMENT_BITS))
		*ports = (ip.version_length & 0xf) * 4;
}

PIPELINE_INLINE void read_ipv6_key(struct packet *packet, struct flow_key *key, __u32 *ports)
{
	struct ipv6_header ip;

	if (!packet_load(packet, ETH_HLEN, &ip, sizeof(ip)))
		return;
	__builtin_memcpy(key->words, ip.addresses, sizeof(ip.addresses));
	key->protocol = ip.protocol;
	*ports = sizeof(ip);
}

/* No fragment has ports, so that all of a datagram belongs to one flow. */
PIPELINE_INLINE void read_key(struct packet *packet, const struct pipeline_state *state,
			      struct flow_key *key)
{
	__u32 ports = 0;

	*key = (struct flow_key){ .vrf = state->vrf,
				  .dscp = state->payload_class >> 2,
				  .version = state->version,
				  .shape = ~0U };
	if (state->version == 4)
		read_ipv4_key(packet, key, &ports);
	else
		read_ipv6_key(packet, key, &ports);
	if (ports && has_ports(key->protocol) && ports + sizeof(key->ports) <= state->payload_size)
		packet_load(packet, ETH_HLEN + ports, key->ports, sizeof(key->ports));
}

PIPELINE_STEP_ON(find_rule, struct flow_key, key)
{
	const struct flow_bucket *bucket = table_row(packet, TABLE_FLOWS, flow_bucket_of(key));

	for (__u32 i = 0; bucket && i < FLOW_BUCKET_SIZE && i < bucket->count; i++) {
		const struct flow_rule *rule = &bucket->rules[i];
		__u32 difference = 0;

		for (int j = 0; j < FLOW_KEY_WORDS; j++)
			difference |= rule->key.words[j] ^ key->words[j];
		if (!difference) {
			state->flow_ids[FLOW_TRANSPORT].entry = rule->entries[FLOW_TRANSPORT];
			state->flow_ids[FLOW_SERVICE].entry = rule->entries[FLOW_SERVICE];
			return true;
		}
	}
	return false;
}

/* Flows that name the same fields share a mask, so the cost goes by masks and not by flows. */
PIPELINE_STEP_ON(find_flow, struct flow_key, key)
{
	const struct flow_shapes *shapes = table_row(packet, TABLE_FLOWS, FLOW_SHAPES_ROW);
	struct flow_key masked;

	for (__u32 i = 0; shapes && i < FLOW_MAX_SHAPES && i < shapes->count; i++) {
		for (int j = 0; j < FLOW_KEY_WORDS; j++)
			masked.words[j] = key->words[j] & shapes->masks[i].words[j];
		if (find_rule(packet, state, &masked))
			return true;
	}
	return false;
}

PIPELINE_STEP(classify)
{
	struct flow_volume *volume;
	struct flow_key key;

	read_key(packet, state, &key);
	if (find_flow(packet, state, &key))
		return true;
	if (!flow_settings(packet)->sights || packet_is_rerun(packet) ||
	    !(volume = table_sighting(packet, &key)))
		return false;
	volume->packets++;
	volume->bytes += state->payload_size;
	return false;
}

/* Chooses those of the path's places for which the packet's flow has an ID. */
PIPELINE_STEP_ON(place_flow_ids, struct pipeline_path, path)
{
	struct pipeline_flow_id *ids = state->flow_ids;
	__u32 service = path->service_place ? 1U << path->service_place % 32 : 0;
	__u32 transport = path->flow_places & ~service;

	if (!flow_settings(packet)->period || !classify(packet, state))
		return false;
	if (!transport || !ids[FLOW_TRANSPORT].entry)
		transport = ids[FLOW_TRANSPORT].entry = 0;
	if (!service || !ids[FLOW_SERVICE].entry)
		service = ids[FLOW_SERVICE].entry = 0;
	state->flow_places = transport | service;
	state->service_place = service;
	state->flow_depth = __builtin_popcount(transport | service) * FLOW_ID_LABELS;
	return true;
}

/* Without its colour and its delay mark. */
PIPELINE_INLINE __u32 plain_flow_id(struct packet *packet, __u32 entry)
{
	return mpls_entry(mpls_label(entry) & ~(__u32)flow_settings(packet)->two_ids, 0, false, 0) |
	       (entry & FLOW_EDGE_TO_EDGE);
}

PIPELINE_INLINE __u32 colour_bit(struct packet *packet)
{
	return flow_settings(packet)->two_ids ? mpls_entry(1, 0, false, 0) : FLOW_LOSS_COLOUR;
}

PIPELINE_INLINE struct flow_tally *
tally_of(struct packet *packet, const struct pipeline_state *state, __u32 entry, __u32 flags)
{
	bool sent = !(flags & (PASSAGE_POPPED | PASSAGE_STOPPED | PASSAGE_CLAIM));
	bool arrived = !(flags & (PASSAGE_PUSHED | PASSAGE_CLAIM)) && !packet_is_rerun(packet);
	struct flow_passage passage = {
		.entry = plain_flow_id(packet, entry) | flags,
		.inlet = arrived ? packet_inlet(packet) : 0,
		.outlet = sent ? state->ifindex : 0,
		.adjacency = sent ? state->adjacency : 0,
		.cpu = flags & PASSAGE_CLAIM ? 0 : packet_cpu(packet),
	};

	return table_tally(packet, entry & colour_bit(packet), &passage);
}

/* The first packet of a flow's block gets the delay mark, whichever path and CPU it takes. */
PIPELINE_STEP(claim_delay_mark)
{
	struct pipeline_flow_id *ids = state->flow_ids;
	struct flow_tally *claim;

	if (packet_is_rerun(packet))
		return false;
	claim = tally_of(packet, state, ids[0].entry ? ids[0].entry : ids[1].entry, PASSAGE_CLAIM);
	if (!claim || __sync_fetch_and_add(&claim->marks, 1))
		return false;
	for (int i = 0; i < FLOW_LAYERS; i++)
		if (ids[i].entry)
			ids[i].entry |= FLOW_DELAY_MARK;
	return true;
}

PIPELINE_STEP_WITH(count_flow_id, __u32, flags_and_index)
{
	const struct pipeline_flow_id *id = &state->flow_ids[flags_and_index >> 8 & 1];
	struct flow_tally *tally = tally_of(packet, state, id->entry, flags_and_index & 0xff);

	if (!tally)
		return false;
	if (!tally->packets++) {
		const struct pipeline_adjacency *adjacency =
			table_row(packet, TABLE_ADJACENCIES, state->adjacency);

		if (adjacency)
			tally->gateway = adjacency->gateway;
		tally->distance = id->distance;
		if (flags_and_index & PASSAGE_PUSHED)
			claim_delay_mark(packet, state);
	}
	tally->bytes += state->payload_size;
	if (id->entry & FLOW_DELAY_MARK) {
		tally->marks++;
		tally->marked_at = packet_time(packet);
	}
	return true;
}

/* The colour comes from the clock, so that it goes on changing while the daemon is held up. */
PIPELINE_STEP(colour_flow_ids)
{
	const struct flow_settings *settings = flow_settings(packet);
	__u64 period = settings->period, now = packet_rough_time(packet) + settings->clock_offset;
	__u32 colour = period && now / period & 1 ? colour_bit(packet) : 0;

	for (__u32 i = 0; i < FLOW_LAYERS; i++)
		if (state->flow_ids[i].entry)
			state->flow_ids[i].entry |= colour;
	for (__u32 i = 0; i < FLOW_LAYERS; i++)
		if (state->flow_ids[i].entry)
			count_flow_id(packet, state, i << 8 | PASSAGE_PUSHED);
	return true;
}

/*
 * Nothing on the wire says which layer an ID is for. A service's is the second, or else lies under
 * the last of several labels, which is no segment.
 */
PIPELINE_INLINE bool is_service_id(const struct pipeline_state *state, __u32 index)
{
	const struct pipeline_flow_id *id = &state->flow_ids[index];

	return index || (id->labels_above > 1 && id->labels_above == state->ordinary_count &&
			 !(state->domain_labels >> (id->first - FLOW_ID_LABELS) % 32 & 1));
}

/* Sections 4 to 6. */
PIPELINE_INLINE bool reads_in_transit(struct packet *packet, const struct pipeline_state *state,
				      __u32 index)
{
	const struct pipeline_flow_id *id = &state->flow_ids[index];

	return !(id->entry & FLOW_EDGE_TO_EDGE) &&
	       id->first < flow_settings(packet)->readable_depth &&
	       (flow_settings(packet)->reads_service || !is_service_id(state, index));
}

/* An ID from outside the domain is nobody's here. */
PIPELINE_INLINE bool was_admitted(const struct pipeline_state *state, __u32 verdict)
{
	return verdict != VERDICT_DROP ||
	       (state->drop != DROP_BOUNDARY_IN && state->drop != DROP_MPLS_DISABLED);
}

PIPELINE_STEP_WITH(count_arrived_ids, __u32, verdict)
{
	__u32 stopped = verdict == VERDICT_SEND || verdict == VERDICT_DELIVER ? 0 : PASSAGE_STOPPED;

	if (!flow_settings(packet)->period || !was_admitted(state, verdict))
		return false;
	for (__u32 i = 0; i < FLOW_LAYERS && state->flow_ids[i].entry; i++) {
		__u32 popped = state->flow_ids[i].last < state->popped ? PASSAGE_POPPED : 0;

		if (popped || reads_in_transit(packet, state, i))
			count_flow_id(packet, state, i << 8 | stopped | popped);
	}
	return true;
}

/* For a labelled frame, once its verdict is one that this target acts on itself. */
PIPELINE_INLINE void pipeline_count_flows(struct packet *packet, struct pipeline_state *state,
					  enum pipeline_verdict verdict)
{
	if (state->flow_labels)
		count_arrived_ids(packet, state, verdict);
}
