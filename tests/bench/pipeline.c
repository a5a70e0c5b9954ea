/*
 * Times the pipeline alone, on a router that swaps label 100. It prints each kind of frame with its
 * nanoseconds, for bench_pipeline.py.
 *
 * The frame that comes out is the one that went in, so that the kernel can run it again and again.
 */
#include <bpf/bpf.h>
#include <err.h>
#include <stdio.h>

#include "base/clock.h"
#include "forward/flows.h"
#include "forward/software/packet.h"
#include "forward/software/tables.h"
#include "forward/xdp/programs.h"
#include "forward/xdp/xdp.h"
#include "lib/writer.h"

#define LABEL 100
#define SOURCE 1001
#define IFINDEX 1 /* the kernel pretends that the loopback received the frame */
#define BATCH 64
#define REPEATS (BATCH * 4096)
#define ROUNDS 9

static const char config_text[] = "{\"whence:router\": {\"router-id\": \"192.0.2.1\", "
				  "\"forwarding\": {\"interface\": [\"eth1\"]}}}";
static const uint8_t mac[ETH_ALEN] = { 2, [5] = 1 };
static const uint8_t datagram[] = { 0x45, 0, 0,	 46, 0, 1, 0,  0, 64, 17, 0x66, 0xbc, 10,      0,
				    0,	  1, 10, 0,  0, 2, 16, 0, 32, 0,  0,	26,   [45] = 0 };

static const struct kind {
	const char *name;
	size_t depth;
	uint32_t labels[4];
} kinds[] = {
	{ "swap", 1, { LABEL } },
	{ "source", 3, { LABEL, 11, SOURCE } },
	{ "flow", 4, { LABEL, LABEL_EXTENSION, LABEL_FLOW_INDICATOR, 5000 } },
};

struct frame {
	uint8_t bytes[128];
	size_t size;
};

static struct frame frame_of(const struct kind *kind)
{
	struct frame frame;
	struct writer writer = writer_of(frame.bytes, sizeof(frame.bytes));

	write_bytes(&writer, mac, sizeof(mac));
	write_bytes(&writer, mac, sizeof(mac));
	write_u16(&writer, ETH_P_MPLS_UC);
	for (size_t i = 0; i < kind->depth; i++)
		write_u32(&writer, mpls_entry(kind->labels[i], 0, i + 1 == kind->depth, 64));
	write_bytes(&writer, datagram, sizeof(datagram));
	frame.size = writer.used;
	return frame;
}

/* The label gets a fixed TTL, which no entry can ask for. */
static void swap_for_itself(struct tables *tables, struct nexthop via)
{
	struct forward_entry entry = { .action = FORWARD_SEND,
				       .family = AF_INET,
				       .path_count = 1,
				       .paths = { { via, 1, { { .value = LABEL } } } } };
	struct {
		struct pipeline_entry entry;
		struct pipeline_path path;
	} row;
	const struct row *made;
	size_t size = sizeof(row.entry) + offsetof(struct pipeline_path, labels[1]);

	tables_set_label(tables, LABEL, &entry);
	if (!(made = rows_find(&tables->rows, TABLE_LABELS, LABEL)))
		errx(1, "the label has no entry");
	memcpy(&row, made->bytes, size);
	row.path.labels[0] = mpls_entry(LABEL, 0, false, 64);
	rows_set(&tables->rows, TABLE_LABELS, LABEL, &row, size);
}

static double time_in_user_space(struct tables *tables, struct frame *frame)
{
	struct packet packets[BATCH];
	struct timespec start, end;

	for (size_t i = 0; i < BATCH; i++)
		packets[i] = (struct packet){ .frame = frame->bytes,
					      .length = frame->size,
					      .ifindex = IFINDEX,
					      .labelled = true };
	clock_gettime(CLOCK_MONOTONIC, &start);
	for (size_t i = 0; i < REPEATS / BATCH; i++)
		packets_run(tables, packets, BATCH);
	clock_gettime(CLOCK_MONOTONIC, &end);
	return (double)(nanoseconds_of(&end) - nanoseconds_of(&start)) / REPEATS;
}

static double time_in_bpf(struct tables *tables, struct frame *frame)
{
	const struct programs *programs = xdp_programs(tables->rows.accelerator);
	struct xdp_link link = { { .mpls = true }, .direct = true, .mtu = 1500 };

	LIBBPF_OPTS(bpf_test_run_opts, run, .data_in = frame->bytes, .data_size_in = frame->size,
		    .repeat = REPEATS);

	memcpy(link.mac, mac, sizeof(mac));
	if (bpf_map_update_elem(bpf_map__fd(programs->maps.links), &(uint32_t){ IFINDEX }, &link,
				BPF_ANY) ||
	    bpf_prog_test_run_opts(bpf_program__fd(programs->progs.whence_forward), &run))
		err(1, "cannot run the program");
	return run.duration;
}

static void check_counts(struct tables *tables)
{
	const struct forward_tally *own = tables->tallies[0].items;
	struct forward_source_counts sources = { 0 };
	struct forward_tallies tallies = { 0 };
	uint64_t of_source = 0, of_flow = own ? own->tally.packets : 0;
	uint64_t each = (uint64_t)ROUNDS * REPEATS;

	tables_source_counts(tables, &sources);
	VEC_FOREACH(row, &sources.rows)
		of_source += row->identifier == SOURCE ? row->counter.packets : 0;
	ACCELERATE(tables->rows.accelerator, add_tallies, 0, &tallies);
	VEC_FOREACH(row, &tallies.rows)
		of_flow += row->tally.packets;
	if (tables_label_counter(tables, LABEL).packets != each * ARRAY_SIZE(kinds) ||
	    of_source != each || of_flow != each)
		errx(1, "not every packet was counted");
	VEC_FREE(&sources.rows);
	VEC_FREE(&tallies.rows);
}

/* The kinds take turns, and the quickest round of each counts. */
static void measure(struct tables *tables)
{
	double least[ARRAY_SIZE(kinds)];

	for (size_t round = 0; round < ROUNDS; round++) {
		for (size_t i = 0; i < ARRAY_SIZE(kinds); i++) {
			struct frame frame = frame_of(&kinds[i]);
			double took = tables->rows.accelerator ? time_in_bpf(tables, &frame)
							       : time_in_user_space(tables, &frame);

			least[i] = round ? MIN(least[i], took) : took;
		}
	}
	check_counts(tables);
	for (size_t i = 0; i < ARRAY_SIZE(kinds); i++)
		printf("%s %.1f\n", kinds[i].name, least[i]);
}

int main(int argc, char **argv)
{
	struct kernel_link link = { IFINDEX, "eth1", .mtu = 1500, .up = true, .ethernet = true };
	struct nexthop via = { IFINDEX, addr_from_u32(0x0a010102) };
	struct kernel *kernel = kernel_create();
	struct tables *tables = xcalloc(1, sizeof(*tables));
	bool in_bpf = argc > 1 && !strcmp(argv[1], "bpf");
	struct accelerator *accelerator = NULL;
	struct error error;
	struct config *config = config_parse("bench", config_text, strlen(config_text), &error);

	if (!config || (in_bpf && !(accelerator = xdp_create(&error))))
		errx(1, "%s", error.text);
	memcpy(link.mac, mac, sizeof(mac));
	kernel_set_link(kernel, &link);
	kernel_set_neighbour(kernel, &via, mac);
	tables_init(tables, kernel, config);
	tables->settings.flow = (struct flow_settings){ .period = 1, .readable_depth = 32 };
	if (accelerator)
		tables_accelerate(tables, accelerator);
	swap_for_itself(tables, via);
	measure(tables);
	return 0;
}
