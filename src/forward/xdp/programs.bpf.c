/* SPDX-License-Identifier: ISC OR GPL-2.0-or-later */
/*
 * The xdp backend's programs. One runs the pipeline, and two in tc carry frames to and from it.
 *
 * XDP's own redirect loses a frame without a word unless the other driver is ready for it, and
 * forgets a checksum that is still to be done. So unless both links are known to be safe, a frame
 * is stamped with its way out and passed up to tc, which sends it as the kernel would.
 */
#include <linux/pkt_cls.h>

#include "forward/xdp/target.bpf.h"

#define HAND_OVER_INTERVAL (1000000000ULL / HAND_OVER_PER_SECOND)

PIPELINE_INLINE bool same_address(const void *left, const void *right)
{
	const __u16 *a = left, *b = right;

	return !((a[0] ^ b[0]) | (a[1] ^ b[1]) | (a[2] ^ b[2]));
}

PIPELINE_INLINE int discard(__u32 reason)
{
	struct xdp_drops *counts = lookup(&drops, 0);

	if (counts && reason < DROP_COUNT)
		counts->packets[reason]++;
	return XDP_DROP;
}

PIPELINE_INLINE int pass_stamped(struct xdp_md *frame, enum stamp_action action, __u32 target)
{
	struct stamp *stamp = (void *)(long)frame->data;

	if ((void *)(stamp + 1) > (void *)(long)frame->data_end)
		return discard(DROP_SEND_FAILED);
	__builtin_memcpy(stamp->cookie, globals.cookie, ETH_ALEN);
	stamp->action = action;
	stamp->target = target;
	return XDP_PASS;
}

/* The daemon reads labelled frames from its packet socket, and steered ones from their inlet. */
PIPELINE_INLINE int hand_over(struct xdp_md *frame, struct scratch *scratch, __u32 verdict,
			      __u32 inlet)
{
	__u64 *clock = &scratch->hand_over_clocks[verdict < VERDICT_DROP ? verdict : VERDICT_DROP];
	__u64 now = bpf_ktime_get_ns();

	if (*clock < now)
		*clock = now;
	if (*clock - now >= HAND_OVER_BURST * HAND_OVER_INTERVAL)
		return discard(verdict_drop_reason(verdict));
	*clock += HAND_OVER_INTERVAL;
	return inlet ? pass_stamped(frame, STAMP_RETURN, inlet) : XDP_PASS;
}

/* Keeps clang from hiding a bound from the verifier. */
PIPELINE_INLINE __u64 opaque(__u64 value)
{
	asm volatile("" : "+r"(value));
	return value;
}

/* Linux 6.1 cannot follow the one comparison that clang would make of both ends of a range. */
PIPELINE_INLINE __u64 at_most_window(__u64 size)
{
	size = opaque(size);
	return size < PIPELINE_WINDOW ? size : PIPELINE_WINDOW;
}

PIPELINE_INLINE bool copy_in(struct xdp_md *frame, struct packet *packet)
{
	__u64 length = bpf_xdp_get_buff_len(frame);
	__u64 size = opaque(at_most_window(length));

	packet->length = length;
	packet->head = WINDOW_START;
	packet->end = WINDOW_START + size;
	packet->written = 0;
	return size >= ETH_HLEN &&
	       !bpf_xdp_load_bytes(frame, 0, packet->bytes + WINDOW_START, size);
}

PIPELINE_INLINE bool copy_out(struct xdp_md *frame, struct packet *packet)
{
	int moved = packet->head - WINDOW_START;

	if (moved && bpf_xdp_adjust_head(frame, moved))
		return false;

	int longer = packet->length - bpf_xdp_get_buff_len(frame);
	__u64 size = opaque(at_most_window(packet->written)), head = opaque(packet->head);

	if (longer && bpf_xdp_adjust_tail(frame, longer))
		return false;
	return size >= ETH_HLEN && packet->written <= PIPELINE_WINDOW &&
	       head <= WINDOW_MASK - PIPELINE_WINDOW + 64 &&
	       !bpf_xdp_store_bytes(frame, 0, packet->bytes + head, size);
}

/* Not every driver can send a frame that is in several pieces. */
PIPELINE_INLINE int send(struct xdp_md *frame, const struct scratch *scratch, bool direct)
{
	__u32 ifindex = scratch->state.ifindex;
	const struct xdp_link *link = direct ? lookup(&links, ifindex) : NULL;

	if (link && link->direct &&
	    (void *)(long)frame->data + (scratch->packet.length & 0x3fff) <=
		    (void *)(long)frame->data_end &&
	    scratch->packet.length <= 0x3fff)
		return bpf_redirect(ifindex, 0);
	return pass_stamped(frame, STAMP_SEND, scratch->state.adjacency);
}

/* False where the daemon gets the frame, and runs it again. */
PIPELINE_INLINE bool is_final(const struct pipeline_state *state, __u32 verdict)
{
	if (verdict == VERDICT_DROP)
		return state->drop != DROP_UNKNOWN_LABEL || !globals.kernel_mpls;
	return verdict == VERDICT_SEND || verdict == VERDICT_DELIVER;
}

/* `inlet` is 0 for a labelled frame. */
PIPELINE_INLINE int act(struct xdp_md *frame, struct scratch *scratch, __u32 verdict, __u32 inlet,
			bool direct)
{
	if (verdict == VERDICT_DROP)
		return is_final(&scratch->state, verdict) ? discard(scratch->state.drop) : XDP_PASS;
	if (verdict == VERDICT_CIRCUIT) /* traffic, and so not limited as exceptions are */
		return XDP_PASS;
	if (verdict != VERDICT_SEND && verdict != VERDICT_DELIVER)
		return hand_over(frame, scratch, verdict, inlet);
	if (!copy_out(frame, &scratch->packet))
		return discard(DROP_SEND_FAILED);
	if (verdict == VERDICT_DELIVER)
		return pass_stamped(frame, STAMP_DELIVER, globals.pops[scratch->state.vrf]);
	return send(frame, scratch, direct);
}

/* The gate gives Linux most such frames, and the daemon's thread the rest. */
PIPELINE_STEP(is_for_gate)
{
	__u32 entry;

	if (!load_label(packet, 0, &entry))
		return false;

	const volatile struct gate_slot *slot = lookup(&gate, mpls_label(entry));

	if (!slot || slot->setting <= GATE_FOREIGN)
		return slot && slot->setting == GATE_FOREIGN;
	if (mpls_tc(entry) || mpls_ttl(entry) <= 1)
		return false;
	for (__u32 depth = 1; !mpls_bottom(entry); depth++)
		if (slot->ends || depth == GATE_MAX_DEPTH || !load_label(packet, depth, &entry) ||
		    !label_is_unreserved(mpls_label(entry)))
			return false;
	return true;
}

PIPELINE_INLINE int take_labelled(struct xdp_md *frame, const struct ethhdr *header,
				  struct scratch *scratch)
{
	const struct xdp_link *link = lookup(&links, frame->ingress_ifindex);

	if (!link || globals.bypass || !same_address(header->h_dest, link->mac) ||
	    !copy_in(frame, &scratch->packet) ||
	    (globals.has_gate && is_for_gate(&scratch->packet, &scratch->state)))
		return XDP_PASS;
	/* Only the daemon can learn how its sender wanted it segmented. */
	if (scratch->packet.length > ETH_HLEN + link->mtu)
		return hand_over(frame, scratch, VERDICT_DROP, 0);
	scratch->packet.interface = link->pipeline;
	scratch->packet.inlet = frame->ingress_ifindex;

	__u32 verdict = pipeline_labelled(&scratch->packet, &scratch->state);

	if (is_final(&scratch->state, verdict))
		pipeline_count_flows(&scratch->packet, &scratch->state, verdict);
	return act(frame, scratch, verdict, 0, link->direct);
}

PIPELINE_INLINE int take_steered(struct xdp_md *frame, const struct feed_header *header,
				 struct scratch *scratch)
{
	__u32 inlet = header->inlet, vrf = header->vrf;

	if (!inlet || !copy_in(frame, &scratch->packet))
		return XDP_DROP;
	return act(frame, scratch, pipeline_ingress(&scratch->packet, &scratch->state, vrf), inlet,
		   true);
}

SEC("xdp.frags")
int whence_forward(struct xdp_md *frame)
{
	struct ethhdr *header = (void *)(long)frame->data;
	struct scratch *scratch = lookup(&scratches, 0);

	if (!scratch || (void *)(header + 1) > (void *)(long)frame->data_end)
		return XDP_PASS;
	if (frame->ingress_ifindex == globals.fed)
		return take_steered(frame, (void *)header, scratch);
	if (same_address(header->h_dest, globals.cookie))
		return discard(DROP_NOT_FOR_US);
	if (header->h_proto == WIRE16(ETH_P_MPLS_UC))
		return take_labelled(frame, header, scratch);
	return XDP_PASS;
}

PIPELINE_INLINE int dispatch(struct __sk_buff *skb, struct stamp stamp)
{
	if (stamp.action != STAMP_SEND)
		return bpf_redirect(stamp.target,
				    stamp.action == STAMP_DELIVER ? BPF_F_INGRESS : 0);

	const struct pipeline_adjacency *adjacency =
		table_row(NULL, TABLE_ADJACENCIES, stamp.target);

	if (adjacency && adjacency->resolved &&
	    !bpf_skb_store_bytes(skb, 0, adjacency->destination, 2 * ETH_ALEN, 0))
		return bpf_redirect(adjacency->ifindex, 0);
	discard(DROP_SEND_FAILED);
	return TC_ACT_SHOT;
}

/* Generic XDP may copy an skb and lose its mac_len. tc then sees and sends no Ethernet header. */
PIPELINE_INLINE bool restore_header(struct __sk_buff *skb)
{
	__u16 first[ETH_ALEN / 2];
	__be16 type = skb->protocol;

	if (!bpf_skb_load_bytes(skb, 0, first, sizeof(first)) &&
	    same_address(first, globals.cookie))
		return true;
	return !bpf_skb_change_head(skb, ETH_HLEN, 0) &&
	       !bpf_skb_store_bytes(skb, 2 * ETH_ALEN, &type, sizeof(type), 0);
}

/* Where frames come in, just after XDP. */
SEC("tc")
int whence_dispatch(struct __sk_buff *skb)
{
	struct stamp stamp;

	if (bpf_skb_load_bytes_relative(skb, 0, &stamp, sizeof(stamp), BPF_HDR_START_MAC) ||
	    !same_address(stamp.cookie, globals.cookie))
		return TC_ACT_UNSPEC;
	if (restore_header(skb))
		return dispatch(skb, stamp);
	discard(DROP_SEND_FAILED);
	return TC_ACT_SHOT;
}

/* Where packets leave by an inlet. The feed veth has no offloads, so the kernel finishes them. */
SEC("tc")
int whence_feed(struct __sk_buff *skb)
{
	const __u32 *vrf = lookup(&inlets, skb->ifindex);
	struct feed_header header = { .vrf = vrf ? *vrf : 0,
				      .inlet = skb->ifindex,
				      .type = skb->protocol };

	if (!vrf || skb->ingress_ifindex == globals.fed || globals.bypass ||
	    bpf_skb_change_head(skb, sizeof(header), 0))
		return TC_ACT_UNSPEC;
	if (bpf_skb_store_bytes(skb, 0, &header, sizeof(header), 0))
		return TC_ACT_SHOT;
	skb->mark = 0; /* as it would be after a TUN device */
	return bpf_redirect(globals.feed, 0);
}

char terms[] SEC("license") = "Dual BSD/GPL";
