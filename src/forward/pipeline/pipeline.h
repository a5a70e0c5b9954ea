/* SPDX-License-Identifier: ISC OR GPL-2.0-or-later */
/*
 * The label operations, in C that both a compiler for user space and the BPF verifier accept.
 * target.h says what the file that includes this must define first.
 *
 * A packet is surveyed, then decided on, and only then rewritten and counted. The entry points are
 * pipeline_labelled(), which pipeline_count_flows() follows, and pipeline_ingress(). "The draft" is
 * draft-chen-mpls-source-label-06.
 */
#pragma once

#include "forward/pipeline/flow_id.h"
#include "forward/pipeline/rewrite.h"

#define PIPE_TTL 255

/* The entries that a packet met. Pointers cannot live in the state, which may be in a BPF map. */
struct lookups {
	const struct pipeline_entry *segment; /* of a source route, that ends here */
	const struct pipeline_entry *ended;   /* of an LSP that ends here */
	const struct pipeline_entry *onward;
	__u32 label; /* that led to the last of them */
};

PIPELINE_INLINE enum pipeline_verdict drop(struct pipeline_state *state, enum drop_reason reason)
{
	state->drop = reason;
	return VERDICT_DROP;
}

/* A probe that goes no further is for the daemon, which is told what other packets would meet. */
PIPELINE_INLINE enum pipeline_verdict upcall(struct pipeline_state *state,
					     enum pipeline_verdict verdict)
{
	state->upcall = verdict;
	return VERDICT_UPCALL;
}

PIPELINE_INLINE bool refuse(struct pipeline_state *state, enum drop_reason reason)
{
	state->drop = reason;
	return false;
}

/*
 * Draft section 9, and RFC 9714 section 8: no SLI from `position` down may cross a boundary, nor
 * a Flow-ID, nor a domain-wide label.
 */
PIPELINE_INLINE bool may_cross_boundary(struct pipeline_state *state, __u32 position,
					enum drop_reason reason)
{
	if (pair_labels_from(state, position) || flow_labels_from(state, position) ||
	    (__u64)state->domain_labels >> position % (2 * PIPELINE_MAX_DEPTH))
		return refuse(state, reason);
	return !state->too_deep || refuse(state, DROP_STACK_TOO_DEEP);
}

/* Draft section 5.3. */
PIPELINE_STEP(pop_pair)
{
	if (!table_settings(packet)->source_egress)
		return refuse(state, DROP_NOT_CAPABLE);

	__u16 source = source_at(packet, state, state->popped);

	if (!source)
		return refuse(state, DROP_BAD_SOURCE_LABEL);
	state->ended_sources[state->ended_count++ % PIPELINE_MAX_POPS] = source;
	state->popped += pair_depth(packet);

	__u32 entry;

	if (load_label(packet, state->popped - 1, &entry) && mpls_tc(entry)) {
		state->marked_source = source;
		state->mark = mpls_tc(entry);
	}
	return true;
}

/* RFC 9714 section 4. */
PIPELINE_STEP(pop_flow_id)
{
	__u32 last = state->popped + FLOW_ID_LABELS - 1, entry;

	if (!flow_settings(packet)->pops)
		return refuse(state, DROP_FLOW_NOT_CAPABLE);
	if (last >= state->depth || !load_label(packet, last, &entry) ||
	    !label_is_unreserved(mpls_label(entry)))
		return refuse(state, DROP_BAD_FLOW_ID);
	/* The label under them takes over the TTL of a segment, which may be gone already. */
	if (!state->popped || popped_segment(state))
		state->domain_labels |= 1U << last % PIPELINE_MAX_DEPTH;
	state->popped = last + 1;
	return true;
}

/* RFC 9714 section 3: neither the extension label nor the indicator may be the bottom one. */
PIPELINE_INLINE bool flow_id_is_cut_short(struct packet *packet, const struct pipeline_state *state)
{
	return (state->context == CONTEXT_EXTENDED || state->context == CONTEXT_FLOW) &&
	       !state->too_deep && state->depth <= flow_settings(packet)->readable_depth;
}

/* Only the bottom label says what the payload is (RFC 3032 section 2.2, RFC 4182). */
PIPELINE_INLINE bool fits_payload(struct pipeline_state *state, __u8 version)
{
	return labels_remain(state) || !version || state->version == version ||
	       refuse(state, DROP_BAD_PAYLOAD);
}

/* RFC 6790 section 4.1. */
PIPELINE_INLINE bool pop_entropy_label(struct pipeline_state *state)
{
	return state->popped++ < state->depth || refuse(state, DROP_MALFORMED);
}

/* RFC 5586: the bottom label is the GAL, and what follows is no IP packet. */
PIPELINE_INLINE bool is_on_channel(const struct pipeline_state *state)
{
	return state->probe && !state->version;
}

/* Where the top label is an SFL, notes it, and puts what it stands for in its place. */
PIPELINE_STEP(resolve_synonym)
{
	const struct pipeline_entry *entry = table_row(packet, TABLE_LABELS, state->top);

	if (!entry || entry->action != PIPELINE_SYNONYM)
		return false;
	state->synonyms[state->synonym_count++ % PIPELINE_MAX_POPS] = state->top;
	state->top = entry->original;
	return true;
}

PIPELINE_STEP_WITH(take_sample, __u32, label)
{
	struct watch_sample sample = { packet_time(packet), label, .length = state->payload_size };

	for (__u32 i = 0; i < SAMPLE_SIZE && packet_load(packet, i, &sample.bytes[i], 2); i += 2)
		sample.size = i + 2;
	queue_sample(packet, &sample);
	return true;
}

/* SFL draft, section 3. */
PIPELINE_STEP_WITH(watch_synonym, __u32, label)
{
	struct watch *watch = table_watch(packet, label);

	if (!watch)
		return false;
	if (watch->timestamp) {
		watch->latest = packet_time(packet);
		if (!watch->first)
			watch->first = watch->latest;
	}
	if (!watch->sample_interval || ++watch->skipped < watch->sample_interval)
		return true;
	watch->skipped = 0;
	return take_sample(packet, state, label);
}

PIPELINE_STEP(count_synonyms)
{
	for (__u32 i = 0; i < PIPELINE_MAX_POPS && i < state->synonym_count; i++) {
		const void *row = table_row(packet, TABLE_LABELS, state->synonyms[i]);

		if (row)
			count_row(packet, row, state->payload_size);
		watch_synonym(packet, state, state->synonyms[i]);
	}
	return true;
}

PIPELINE_INLINE bool pop_label(struct packet *packet, struct pipeline_state *state,
			       struct lookups *lookups, __u32 label)
{
	state->popped++;
	if (label == LABEL_IPV4_EXPLICIT_NULL || label == LABEL_IPV6_EXPLICIT_NULL)
		return fits_payload(state, label == LABEL_IPV4_EXPLICIT_NULL ? 4 : 6);
	if (label == LABEL_ENTROPY_INDICATOR)
		return pop_entropy_label(state);
	if (label == LABEL_GAL && is_on_channel(state) && !labels_remain(state))
		return true;
	if (resolve_synonym(packet, state) && (label = state->top) == LABEL_NONE)
		return true;
	if (lookups->ended)
		return refuse(state, DROP_UNEXPECTED_LABEL);

	const struct pipeline_entry *entry = table_row(packet, TABLE_LABELS, label);

	if (!entry)
		return refuse(state, DROP_UNKNOWN_LABEL);
	lookups->label = label;
	if (entry->action == PIPELINE_POP) {
		lookups->segment = entry;
		state->segment_label = label;
		return true;
	}
	if (entry->action == PIPELINE_CIRCUIT) {
		state->circuit_label = label;
		lookups->ended = entry;
		return true;
	}
	if (entry->action == PIPELINE_ROUTE) {
		state->vrf = entry->vrf;
		lookups->ended = entry;
		return fits_payload(state, entry->version);
	}
	lookups->onward = entry;
	return true;
}

/* An indicator speaks for the LSP label only where that was popped before it came. */
PIPELINE_STEP(inherit_from_top)
{
	__u32 entry;

	if (!load_label(packet, state->popped, &entry))
		return refuse(state, DROP_MALFORMED);
	state->top = mpls_label(entry);
	state->position = state->popped;
	if (state->popped &&
	    (pair_labels_from(state, state->popped) & 1 || state->top == LABEL_ENTROPY_INDICATOR ||
	     state->top == LABEL_EXTENSION))
		return true;
	if (!(table_settings(packet)->uniform || popped_segment(state)) ||
	    mpls_ttl(entry) < state->ttl)
		state->ttl = mpls_ttl(entry);
	state->tc = mpls_tc(entry);
	return true;
}

PIPELINE_INLINE bool is_indicated(const struct pipeline_state *state)
{
	return (pair_labels_from(state, state->popped) | flow_labels_from(state, state->popped)) &
	       1;
}

PIPELINE_STEP(pop_indicated)
{
	return flow_labels_from(state, state->popped) & 1 ? pop_flow_id(packet, state)
							  : pop_pair(packet, state);
}

/* Pops what ends at this router, down to a label that leads on or to the payload. */
PIPELINE_INLINE bool pop_labels(struct packet *packet, struct pipeline_state *state,
				struct lookups *lookups)
{
	for (int step = 0; step < PIPELINE_MAX_POPS; step++) {
		if (!inherit_from_top(packet, state))
			return false;
		if (is_indicated(state) ? !pop_indicated(packet, state)
					: !pop_label(packet, state, lookups, state->top))
			return false;
		if (lookups->onward || !labels_remain(state))
			return true;
	}
	return refuse(state, DROP_STACK_TOO_DEEP);
}

PIPELINE_STEP_WITH(count_ended_sources, __u32, label)
{
	for (__u32 i = 0; i < PIPELINE_MAX_POPS && i < state->ended_count; i++)
		count_source(packet, state->ended_sources[i], label, state->payload_size);
	if (state->mark && label == LABEL_NONE)
		count_source(packet, state->marked_source, state->mark, state->payload_size);
	return true;
}

/* The kernel takes one from the TTL if it forwards the packet, and answers if that was the last. */
PIPELINE_INLINE enum pipeline_verdict deliver(struct packet *packet, struct pipeline_state *state,
					      const struct pipeline_entry *entry, __u32 label)
{
	if (!state->version)
		return drop(state, DROP_BAD_PAYLOAD);
	if (!state->ttl)
		return VERDICT_EXPIRED;
	if (!rewrite_pop(packet, state))
		return drop(state, DROP_MALFORMED);
	if (entry)
		count_row(packet, entry, state->payload_size);
	count_ended_sources(packet, state, LABEL_NONE);
	if (state->vrf)
		count_ended_sources(packet, state, label);
	return VERDICT_DELIVER;
}

PIPELINE_STEP(adjacency_is_up)
{
	const struct pipeline_adjacency *adjacency =
		table_row(packet, TABLE_ADJACENCIES, state->adjacency);

	return adjacency && adjacency->up;
}

/* The flow's own path or, while its link is down, the next one, and last of all a bypass. */
PIPELINE_INLINE const struct pipeline_path *
choose_path(struct packet *packet, struct pipeline_state *state, const struct pipeline_entry *entry)
{
	__u32 count = entry->path_count, shared = count - entry->backup_count;

	/* With one round, a run of source ports may all have the same high bits. */
	hash_word(state, 0);
	hash_word(state, 0);
	state->drop = count ? DROP_LINK_DOWN : DROP_NO_ROUTE;
	for (__u32 i = 0; i < PIPELINE_MAX_PATHS && i < count; i++) {
		__u32 index = i < shared ? (((__u64)state->hash * shared >> 32) + i) % shared : i;
		const struct pipeline_path *path = entry_path(entry, index);

		state->adjacency = path->adjacency;
		if (adjacency_is_up(packet, state))
			return path;
	}
	return NULL;
}

PIPELINE_INLINE bool may_leave(struct pipeline_state *state, const struct pipeline_entry *entry,
			       const struct pipeline_path *path,
			       const struct pipeline_adjacency *adjacency)
{
	if (!path->depth && !fits_payload(state, entry->version))
		return false;
	if (!adjacency->boundary)
		return true;
	if (path->has_indicator || state->flow_depth)
		return refuse(state, DROP_BOUNDARY_OUT);
	return may_cross_boundary(state, state->popped, DROP_BOUNDARY_OUT);
}

/* Padding is cut off only where it would not fit: a payload that looks like IP may not be. */
PIPELINE_INLINE bool fits_link(struct packet *packet, struct pipeline_state *state,
			       const struct pipeline_path *path, __u32 mtu)
{
	__u32 stack_size =
		(state->depth - state->popped + path->depth + state->flow_depth) * MPLS_ENTRY_SIZE;
	__u32 offset = label_offset(state->depth);

	state->mtu = mtu > stack_size ? mtu - stack_size : 0;
	if (stack_size + state->payload_size > mtu)
		return false;
	return packet_length(packet) - offset <= state->mtu ||
	       packet_truncate(packet, offset + state->payload_size);
}

/* An ingress adds Flow-IDs. A penultimate hop may take one off (RFC 9714 section 3.1.1). */
PIPELINE_STEP_ON(adjust_flow_ids, struct pipeline_path, path)
{
	if (path->flow_places)
		place_flow_ids(packet, state, path);
	else if (!path->depth && flow_settings(packet)->penultimate_pop &&
		 flow_labels_from(state, state->popped) & 1)
		return pop_flow_id(packet, state);
	return true;
}

/* Draft sections 5.1, 5.2 and 5.4: a pair is pushed with the path's labels, or passes untouched. */
PIPELINE_INLINE enum pipeline_verdict send_on(struct packet *packet, struct pipeline_state *state,
					      const struct pipeline_entry *entry, __u32 label)
{
	const struct pipeline_path *path = choose_path(packet, state, entry);
	const struct pipeline_adjacency *adjacency =
		path ? table_row(packet, TABLE_ADJACENCIES, path->adjacency) : NULL;

	if (!adjacency ||
	    ((path->flow_places | state->flow_labels) && !adjust_flow_ids(packet, state, path)) ||
	    !may_leave(state, entry, path, adjacency))
		return VERDICT_DROP;
	if (!fits_link(packet, state, path, adjacency->mtu))
		return VERDICT_TOO_BIG;
	state->ifindex = adjacency->ifindex;
	if (!adjacency->resolved)
		return VERDICT_UNRESOLVED;

	__u16 source = passing_source(packet, state);

	if (state->flow_depth)
		colour_flow_ids(packet, state);
	if (!rewrite(packet, state, path, adjacency))
		return drop(state, DROP_MALFORMED);
	count_row(packet, entry, state->payload_size);
	if (state->probe)
		return VERDICT_SEND;
	if (source)
		count_source(packet, source, label, state->payload_size);
	count_ended_sources(packet, state, LABEL_NONE);
	return VERDICT_SEND;
}

PIPELINE_INLINE void begin(struct packet *packet, struct pipeline_state *state)
{
	*state = (struct pipeline_state){ .hash = table_settings(packet)->salt, .ttl = PIPE_TTL };
}

PIPELINE_INLINE enum pipeline_verdict pass_on(struct packet *packet, struct pipeline_state *state,
					      const struct lookups *lookups)
{
	if (!lookups->onward)
		return deliver(packet, state, lookups->ended, lookups->label);
	if (state->ttl <= 1)
		return VERDICT_EXPIRED;
	state->ttl--;
	return send_on(packet, state, lookups->onward, lookups->label);
}

/* RFC 6790 section 4.3. */
PIPELINE_STEP(hash_entropy_alone)
{
	if (!state->entropy || !table_settings(packet)->entropy_alone)
		return false;
	state->hash = table_settings(packet)->salt;
	hash_word(state, state->entropy);
	return true;
}

/* A labelled frame that is addressed to this router. */
PIPELINE_INLINE enum pipeline_verdict pipeline_labelled(struct packet *packet,
							struct pipeline_state *state)
{
	const struct pipeline_interface *interface = table_interface(packet);
	struct lookups lookups = { 0 };

	begin(packet, state);
	if (!interface)
		return drop(state, DROP_MPLS_DISABLED);
	if (!survey_stack(packet, state))
		return drop(state, DROP_MALFORMED);
	if (interface->boundary && !may_cross_boundary(state, 0, DROP_BOUNDARY_IN))
		return VERDICT_DROP;
	if (!interface->mpls)
		return drop(state, DROP_MPLS_DISABLED);
	if (flow_id_is_cut_short(packet, state))
		return drop(state, DROP_BAD_FLOW_ID);
	survey_under_labels(packet, state);
	hash_entropy_alone(packet, state);
	if (!pop_labels(packet, state, &lookups))
		return state->probe && state->ttl <= 1 ? upcall(state, VERDICT_DROP) : VERDICT_DROP;
	if (state->circuit_label && !is_on_channel(state))
		return VERDICT_CIRCUIT;
	if (state->probe && (!lookups.onward || state->ttl <= 1))
		return upcall(state, lookups.onward ? VERDICT_EXPIRED : VERDICT_DELIVER);

	enum pipeline_verdict verdict = pass_on(packet, state, &lookups);

	if (verdict != VERDICT_SEND && verdict != VERDICT_DELIVER)
		return verdict;
	if (lookups.segment)
		count_row(packet, lookups.segment, state->payload_size);
	count_synonyms(packet, state);
	return verdict;
}

PIPELINE_INLINE const struct pipeline_entry *find_prefix(struct packet *packet, __u16 vrf,
							 __u8 version)
{
	__u8 destination[16] = { 0 };

	if (version == 4 ? !packet_load(packet, ETH_HLEN + 16, destination, 4)
			 : !packet_load(packet, ETH_HLEN + 24, destination, 16))
		return NULL;
	return table_prefix(packet, vrf, version, destination);
}

/* An IP packet that the kernel routed to a VRF's device, having taken one from the TTL. */
PIPELINE_INLINE enum pipeline_verdict pipeline_ingress(struct packet *packet,
						       struct pipeline_state *state, __u16 vrf)
{
	begin(packet, state);
	state->vrf = vrf;
	if (!survey_payload(packet, state) || state->probe)
		return drop(state, DROP_BAD_PAYLOAD);

	const struct pipeline_entry *entry = find_prefix(packet, vrf, state->version);

	/* It was on its way here when its prefix stopped being steered. */
	if (!entry)
		return deliver(packet, state, NULL, LABEL_NONE);
	if (table_settings(packet)->uniform)
		state->ttl = state->payload_ttl;
	state->tc = state->payload_class >> 5;
	return send_on(packet, state, entry, LABEL_NONE);
}
