#include "forward/software/packet.h"

#include "base/clock.h"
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

PIPELINE_INLINE const void *table_row(const struct packet *packet, enum pipeline_table table,
				      __u32 index)
{
	const struct row *row = rows_find(&packet->tables->rows, table, index);

	return row ? row->bytes : NULL;
}

PIPELINE_INLINE const struct pipeline_entry *table_prefix(const struct packet *packet, __u16 vrf,
							  __u8 version, const __u8 *destination)
{
	struct addr addr = addr_of(version == 4 ? AF_INET : AF_INET6, destination);
	struct prefix host = prefix_of_host(&addr);
	struct prefix_entry *item = tree_longest_match(tables_prefixes(packet->tables, vrf), &host);

	return item ? table_row(packet, TABLE_PREFIXES, item->index) : NULL;
}

PIPELINE_INLINE void count_row(UNUSED const struct packet *packet, const void *row, __u32 bytes)
{
	struct forward_counter *counter = &CONTAINER_OF(row, struct row, bytes)->counter;

	counter->packets++;
	counter->bytes += bytes;
}

PIPELINE_INLINE void count_source(const struct packet *packet, __u16 identifier, __u32 label,
				  __u32 bytes)
{
	sources_count(&packet->tables->sources, identifier, label, bytes);
}

PIPELINE_INLINE struct watch *table_watch(const struct packet *packet, __u32 label)
{
	struct watched *item = tree_find(&packet->tables->watches, &label);

	return item ? &item->watch : NULL;
}

PIPELINE_INLINE __u64 read_clock(clockid_t clock)
{
	struct timespec now;

	clock_gettime(clock, &now);
	return nanoseconds_of(&now);
}

PIPELINE_INLINE __u64 packet_time(const struct packet *packet)
{
	return packet->labelled ? nanoseconds_of(&packet->received) : read_clock(CLOCK_REALTIME);
}

PIPELINE_INLINE void queue_sample(const struct packet *packet, const struct watch_sample *sample)
{
	struct forward_samples *samples = &packet->tables->samples;

	if (samples->rows.count < SAMPLE_QUEUE)
		VEC_PUSH(&samples->rows, *sample);
	else
		samples->lost++;
}

PIPELINE_INLINE __u64 packet_rough_time(UNUSED const struct packet *packet)
{
	return read_clock(CLOCK_REALTIME_COARSE);
}

PIPELINE_INLINE __u32 packet_inlet(const struct packet *packet)
{
	return packet->ifindex;
}

PIPELINE_INLINE __u16 packet_cpu(UNUSED const struct packet *packet)
{
	return 0;
}

PIPELINE_INLINE bool packet_is_rerun(const struct packet *packet)
{
	return packet->rerun;
}

PIPELINE_INLINE struct flow_tally *table_tally(const struct packet *packet, bool colour,
					       const struct flow_passage *passage)
{
	struct forward_tally *item =
		ledger_item(&packet->tables->tallies[colour], TALLY_FORMAT, passage);

	return item ? &item->tally : NULL;
}

PIPELINE_INLINE struct flow_volume *table_sighting(const struct packet *packet,
						   const struct flow_key *key)
{
	struct forward_sighting *item =
		ledger_item(&packet->tables->sightings, SIGHTING_FORMAT, key);

	return item ? &item->volume : NULL;
}

#include "forward/pipeline/circuit.h"

static const struct pipeline_entry *circuit_entry(const struct packet *packet)
{
	const struct circuit_entry *item = tables_circuit(
		packet->tables,
		&(struct forward_circuit){ .ifindex = packet->ifindex, .vlan = packet->vlan });

	return item ? table_row(packet, TABLE_CIRCUITS, item->index) : NULL;
}

static enum pipeline_verdict run(struct packet *packet)
{
	enum pipeline_verdict verdict;

	if (packet->from_circuit)
		return pipeline_from_circuit(packet, &packet->state, circuit_entry(packet));
	if (!packet->labelled)
		return pipeline_ingress(packet, &packet->state, packet->vrf);
	verdict = pipeline_labelled(packet, &packet->state);
	if (verdict == VERDICT_CIRCUIT)
		verdict = pipeline_to_circuit(packet, &packet->state);
	pipeline_count_flows(packet, &packet->state, verdict);
	return verdict;
}

void packets_run(struct tables *tables, struct packet *packets, size_t count)
{
	pthread_mutex_lock(&tables->lock);
	for (struct packet *packet = packets; packet < packets + count; packet++) {
		packet->tables = tables;
		packet->verdict = run(packet);
	}
	pthread_mutex_unlock(&tables->lock);
}
