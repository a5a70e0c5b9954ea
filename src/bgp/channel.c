#include "bgp/channel.h"

#include "base/log.h"
#include "bgp/export.h"
#include "bgp/peer.h"
#include "lib/bgp/update.h"

#define BATCH_SIZE 8192 /* destinations among which routes are packed together */
#define NO_LINK UINT16_MAX

static void release(struct bgp_chore *chore)
{
	for (struct bgp_dest *dest; (dest = bgp_chore_next(chore));) {
		dest->audience--;
		bgp_dest_release(chore->table, dest);
	}
}

void bgp_channel_init(struct bgp_channel *channel, struct bgp_peer *peer, struct bgp_table *table)
{
	*channel = (struct bgp_channel){ .peer = peer, .table = table };
	bgp_chore_init(&channel->release, table, release);
}

void bgp_channel_destroy(struct bgp_channel *channel)
{
	bgp_chore_destroy(&channel->release);
}

void bgp_channel_open(struct bgp_channel *channel)
{
	channel->open = channel->end_of_rib_due = true;
	LIST_INSERT_HEAD(&channel->table->channels, channel, entry);
	bgp_channel_resend(channel);
}

static void set_advertised(struct bgp_channel *channel, struct bgp_dest *dest, bool advertised)
{
	if (advertised) {
		dest->audience += bitset_add(&channel->advertised, dest->id);
	} else if (bitset_remove(&channel->advertised, dest->id)) {
		dest->audience--;
		bgp_dest_release(channel->table, dest);
	}
}

void bgp_channel_close(struct bgp_channel *channel)
{
	if (!channel->open)
		return;
	LIST_REMOVE(channel, entry);
	bgp_chore_finish(&channel->release); /* a set cannot count a destination twice */
	bgp_chore_add_set(&channel->release, &channel->advertised);
	bitset_free(&channel->advertised);
	bitset_free(&channel->pending);
	VEC_FREE(&channel->batch);
	channel->open = channel->end_of_rib_due = channel->refresh_due = false;
}

static void notify(struct bgp_channel *channel, const struct bgp_dest *dest)
{
	const struct bgp_route *best = bgp_dest_best(dest);

	if ((best && best->path->peer != channel->peer) ||
	    bitset_has(&channel->advertised, dest->id))
		bitset_add(&channel->pending, dest->id);
}

void bgp_channels_notify(struct bgp_table *table, const struct bgp_dest *dest)
{
	struct bgp_channel *channel;

	LIST_FOREACH(channel, &table->channels, entry)
		notify(channel, dest);
}

void bgp_channel_resend(struct bgp_channel *channel)
{
	if (channel->open)
		bitset_add_range(&channel->pending, BGP_FIRST_DEST, channel->table->id_limit);
}

/* Pending destinations, in chains that share a path. A clash in the table just ends a chain. */
struct grouping {
	uint16_t latest[2 * BATCH_SIZE]; /* by the path's hash */
	struct {
		const struct bgp_path *path;
		uint32_t id;
		uint16_t earlier;
		bool superseded;
	} items[BATCH_SIZE];
};

static void group(struct grouping *grouping, uint16_t index, uint32_t id,
		  const struct bgp_dest *dest)
{
	const struct bgp_path *path = dest && dest->routes ? dest->routes->path : NULL;
	uint16_t *latest =
		&grouping->latest[(uintptr_t)path / sizeof(*path) % ARRAY_SIZE(grouping->latest)];
	bool joins = *latest < index && grouping->items[*latest].path == path;

	grouping->items[index].path = path;
	grouping->items[index].id = id;
	grouping->items[index].earlier = joins ? *latest : NO_LINK;
	grouping->items[index].superseded = false;
	if (joins)
		grouping->items[*latest].superseded = true;
	*latest = index;
}

static void fill_batch(struct bgp_channel *channel)
{
	uint16_t count = MIN(channel->pending.count, BATCH_SIZE);
	struct grouping grouping;

	memset(grouping.latest, 0xff, sizeof(grouping.latest));
	for (uint16_t i = 0; i < count; i++) {
		uint32_t id = bitset_next(&channel->pending, channel->cursor);

		group(&grouping, i, id, bgp_dest_at(channel->table, id));
		channel->cursor = id + 1;
	}
	VEC_RESERVE(&channel->batch, count);
	for (uint16_t last = count; last--;)
		if (!grouping.items[last].superseded)
			for (uint16_t i = last; i != NO_LINK; i = grouping.items[i].earlier)
				channel->batch.items[channel->batch.count++] = grouping.items[i].id;
}

static void finish_next(struct bgp_channel *channel)
{
	bitset_remove(&channel->pending, channel->batch.items[--channel->batch.count]);
}

/*
 * The next destination of the batch that the peer needs to hear of, with what it is to hear. Else
 * NULL. One that has changed comes round again when it is settled.
 */
static struct bgp_dest *peek_next(struct bgp_channel *channel, struct bgp_offer *offer,
				  struct bgp_nlri *nlri)
{
	for (; channel->batch.count; finish_next(channel)) {
		struct bgp_dest *dest =
			bgp_dest_at(channel->table, channel->batch.items[channel->batch.count - 1]);

		if (dest && !dest->changed &&
		    (bgp_offer_make(channel, dest, offer, nlri) ||
		     bitset_has(&channel->advertised, dest->id)))
			return dest;
	}
	return NULL;
}

/* Starts a message with its first prefix. An offer that fits no message becomes a withdrawal. */
static void start_update(struct bgp_channel *channel, struct bgp_packer *packer,
			 struct bgp_offer *offer, struct bgp_nlri *nlri)
{
	union bgp_attrs_buffer buffer;

	if (offer->path) {
		bgp_packer_announce(packer, channel->table->family,
				    bgp_offer_attrs(channel, offer, &buffer),
				    &channel->peer->dialect);
		if (bgp_packer_add(packer, nlri))
			return;
		if (bgp_peer_may_complain(channel->peer))
			log_warning("%s: %s is not advertised: its attributes fill a whole message",
				    channel->peer->name, PREFIX_TEXT(&nlri->prefix));
		*offer = (struct bgp_offer){ 0 };
		nlri->labels.depth = 0;
	}
	bgp_packer_withdraw(packer, channel->table->family);
	bgp_packer_add(packer, nlri);
}

static void write_update(struct bgp_channel *channel, struct writer *out)
{
	struct bgp_offer first, offer;
	struct bgp_packer packer;
	struct bgp_nlri nlri;
	struct bgp_dest *dest = peek_next(channel, &first, &nlri);

	if (!dest)
		return;
	start_update(channel, &packer, &first, &nlri);
	do {
		set_advertised(channel, dest, first.path);
		finish_next(channel);
		dest = peek_next(channel, &offer, &nlri);
	} while (dest && bgp_offer_equal(&offer, &first) && bgp_packer_add(&packer, &nlri));
	bgp_packer_write(&packer, out);
	channel->peer->sent.updates++;
}

static void write_end_of_rib(struct bgp_channel *channel, struct writer *out)
{
	struct bgp_packer packer;

	bgp_packer_withdraw(&packer, channel->table->family);
	bgp_packer_write(&packer, out);
	channel->peer->sent.updates++;
	channel->end_of_rib_due = false;
}

static bool may_end_rib(const struct bgp_channel *channel)
{
	return channel->end_of_rib_due && !channel->pending.count &&
	       !channel->table->chores[BGP_SETTLE].ids.count;
}

bool bgp_channel_has_output(const struct bgp_channel *channel)
{
	return channel->open && !channel->table->bgp->quiet &&
	       (channel->refresh_due || channel->pending.count || may_end_rib(channel));
}

static bool has_room(const struct writer *out)
{
	return writer_room(out) >= BGP_MAX_MESSAGE;
}

void bgp_channel_output(struct bgp_channel *channel, struct writer *out)
{
	if (!bgp_channel_has_output(channel) || !has_room(out))
		return;
	if (channel->refresh_due)
		bgp_route_refresh_write(out, channel->table->family);
	channel->refresh_due = false;
	if (channel->pending.count && !channel->batch.count)
		fill_batch(channel);
	while (channel->batch.count && has_room(out))
		write_update(channel, out);
	if (may_end_rib(channel) && has_room(out))
		write_end_of_rib(channel, out);
}
