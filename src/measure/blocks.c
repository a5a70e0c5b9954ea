#include "measure/blocks.h"

struct block block_between(const struct reading *before, const struct reading *after)
{
	uint64_t sent = after->sent - before->sent, received = after->received - before->received;

	if (before->narrow || after->narrow) /* RFC 6374 section 4.2.6 */
		received = (uint32_t)received;
	if (before->ingress_epoch != after->ingress_epoch)
		return (struct block){ .unknown = "the counters here were cleared" };
	if (before->egress_epoch != after->egress_epoch)
		return (struct block){ .unknown = "the egress changed, restarted or was cleared" };
	if (before->moved)
		return (struct block){ .unknown = "the path changed" };
	if ((before->narrow || after->narrow) && sent > UINT32_MAX)
		return (struct block){ .unknown = "the egress's 32-bit counter wrapped" };
	if (received > sent)
		return (struct block){ .unknown = "more packets arrived than were sent" };
	return (struct block){ sent, .lost = sent - received };
}

void totals_add(struct totals *totals, const struct block *block)
{
	totals->sent += block->sent;
	totals->lost += block->lost;
	++*(block->unknown ? &totals->unknown_blocks : &totals->blocks);
}
