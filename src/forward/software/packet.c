#include "forward/software/packet.h"

#include "forward/software/tables.h"

PIPELINE_INLINE __u32 packet_length(const struct packet *packet)
{
	return packet->length;
}

PIPELINE_INLINE bool packet_load(const struct packet *packet, __u32 offset, void *to, __u32 size)
{
	if (offset + size > packet->length)
		return false;
	memcpy(to, packet->frame + offset, size);
	return true;
}

PIPELINE_INLINE bool packet_store(struct packet *packet, __u32 offset, const void *from, __u32 size)
{
	if (offset + size > packet->length)
		return false;
	memcpy(packet->frame + offset, from, size);
	return true;
}

/* The pipeline grows a frame once, by no more than the headroom. */
PIPELINE_INLINE bool packet_grow_head(struct packet *packet, int bytes)
{
	packet->frame -= bytes;
	packet->length += bytes;
	return true;
}

PIPELINE_INLINE bool packet_truncate(struct packet *packet, __u32 length)
{
	packet->length = length;
	return true;
}

PIPELINE_INLINE const struct pipeline_settings *table_settings(const struct packet *packet)
{
	return &packet->tables->settings;
}

PIPELINE_INLINE const struct pipeline_interface *table_interface(const struct packet *packet)
{
	const struct interface *interface =
		tree_find(&packet->tables->interfaces, &packet->ifindex);

	return interface ? &interface->pipeline : NULL;
}

PIPELINE_INLINE struct pipeline_entry *table_label(const struct packet *packet, __u32 label)
{
	struct entry *entry = packet->tables->labels[label];

	return entry ? &entry->pipeline : NULL;
}

PIPELINE_INLINE struct pipeline_entry *table_prefix(const struct packet *packet, __u16 vrf,
						    __u8 version, const __u8 *destination)
{
	struct addr addr = addr_of(version == 4 ? AF_INET : AF_INET6, destination);
	struct prefix host = prefix_of_host(&addr);
	struct prefix_entry *item = tree_longest_match(tables_prefixes(packet->tables, vrf), &host);

	return item ? &item->entry->pipeline : NULL;
}

PIPELINE_INLINE const struct pipeline_path *
table_path(UNUSED const struct packet *packet, const struct pipeline_entry *entry, __u32 index)
{
	return entry_path(CONTAINER_OF(entry, struct entry, pipeline), index);
}

PIPELINE_INLINE const struct pipeline_adjacency *table_adjacency(const struct packet *packet,
								 __u32 index)
{
	return &packet->tables->adjacency_slots.items[index]->pipeline;
}

PIPELINE_INLINE void count_in(struct forward_counter *counter, __u32 bytes)
{
	counter->packets++;
	counter->bytes += bytes;
}

PIPELINE_INLINE void count_entry(UNUSED const struct packet *packet, struct pipeline_entry *entry,
				 __u32 bytes)
{
	count_in(&CONTAINER_OF(entry, struct entry, pipeline)->counter, bytes);
}

PIPELINE_INLINE void count_source(const struct packet *packet, __u16 identifier, __u32 label,
				  __u32 bytes)
{
	struct forward_counter *counter =
		sources_counter(&packet->tables->sources, identifier, label);

	if (counter)
		count_in(counter, bytes);
}

#include "forward/pipeline/pipeline.h"

void packets_run(struct tables *tables, struct packet *packets, size_t count)
{
	pthread_mutex_lock(&tables->lock);
	for (struct packet *packet = packets; packet < packets + count; packet++) {
		packet->tables = tables;
		packet->verdict = packet->labelled
					  ? pipeline_labelled(packet, &packet->state)
					  : pipeline_ingress(packet, &packet->state, packet->vrf);
	}
	pthread_mutex_unlock(&tables->lock);
}
