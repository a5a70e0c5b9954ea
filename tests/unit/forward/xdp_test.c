/* The pipeline in BPF, in user space and as a model, each given the same packets. */
#include <bpf/bpf.h>
#include <stdio.h>

#include "forward/backend.h"
#include "forward/software/ip.h"
#include "forward/software/watches.h"
#include "forward/xdp/programs.h"
#include "forward/xdp/xdp.h"
#include "tests/unit/forward/model.h"

#define PACKETS 3000
#define TEST_RUN_IFINDEX 1 /* the kernel pretends that the loopback received the frame */

/* Its tables are the accelerator's. */
struct bpf_router {
	struct router *router;
	struct accelerator *accelerator;
	const struct programs *programs;
	struct bytes frame;
	uint32_t action;
};

static bool bpf_router_start(struct bpf_router *bpf)
{
	struct error error;

	bpf->accelerator = xdp_create(&error);
	if (!bpf->accelerator) {
		ck_assert_msg(!getenv("CI") && strstr(error.text, "CAP_BPF"), "%s", error.text);
		fprintf(stderr, "skipped: %s\n", error.text);
		return false;
	}
	bpf->programs = xdp_programs(bpf->accelerator);
	bpf->router = router_create();
	tables_accelerate(&bpf->router->tables, bpf->accelerator);
	return true;
}

static void bpf_router_stop(struct bpf_router *bpf)
{
	router_destroy(bpf->router);
	bpf->accelerator->ops->destroy(bpf->accelerator);
}

/* As router_run() does. */
static void bpf_router_run(struct bpf_router *bpf, uint32_t ifindex, const struct bytes *in)
{
	struct xdp_link link = { { true, ifindex == BOUNDARY }, { 2, [5] = 1 }, .mtu = 9000 };
	struct bytes frame = hex("020000000001 020000000011 8847");

	if (!ifindex)
		memcpy(frame.data, &(struct feed_header){ .inlet = 99 }, ETH_HLEN);
	memcpy(frame.data + ETH_HLEN, in->data, in->size);
	bpf->programs->bss->globals.fed = ifindex ? 0 : TEST_RUN_IFINDEX;
	bpf_map_update_elem(bpf_map__fd(bpf->programs->maps.links), &(uint32_t){ TEST_RUN_IFINDEX },
			    &link, BPF_ANY);

	LIBBPF_OPTS(bpf_test_run_opts, run, .data_in = frame.data,
		    .data_size_in = ETH_HLEN + in->size, .data_out = bpf->frame.data,
		    .data_size_out = sizeof(bpf->frame.data));

	ck_assert(!bpf_prog_test_run_opts(bpf_program__fd(bpf->programs->progs.whence_forward),
					  &run));
	bpf->frame.size = run.data_size_out;
	bpf->action = run.retval;
}

#define PICK(seed, ...) \
	((uint32_t[]){ __VA_ARGS__ })[test_random(seed, sizeof((uint32_t[]){ __VA_ARGS__ }) / 4)]

static uint8_t any_ttl(uint64_t *seed)
{
	return PICK(seed, 0, 1, 2, 2, 9, 64, 64, 64, 200, 255);
}

static void add_label(struct bytes *packet, uint64_t *seed, uint32_t label)
{
	uint32_t entry = htonl(label << 12 | test_random(seed, 8) << 9 | any_ttl(seed));

	memcpy(packet->data + packet->size, &entry, 4);
	packet->size += 4;
}

static void add_stack(struct bytes *packet, uint64_t *seed, uint32_t indicator)
{
	uint32_t depth = PICK(seed, 1, 1, 1, 2, 2, 3, 3, 4, 6, 12, 30, 31, 32, 33, 40);

	while (packet->size < 4 * depth) {
		uint32_t known = MODEL_SWAP + test_random(seed, MODEL_LAST + 1 - MODEL_SWAP);
		uint32_t special = test_random(seed, 16);
		uint32_t label = PICK(seed, known, known, known, known, 0, 2, special, 999,
				      indicator, indicator, 7);

		if (label == indicator && indicator >= 16 && test_random(seed, 8))
			add_label(packet, seed, 15);
		add_label(packet, seed, label);
		if (label == indicator && test_random(seed, 8))
			add_label(packet, seed,
				  PICK(seed, 16, 1001, 1002, 65535, 65536, 15, indicator));
	}
	packet->data[packet->size - 2] |= 1;
}

static void add_payload(struct bytes *packet, uint64_t *seed)
{
	bool ipv4 = test_random(seed, 3);
	struct bytes header = hex(ipv4 ? IPV4_64 : IPV6("40"));
	uint8_t *ip = memcpy(packet->data + packet->size, header.data, header.size);
	size_t size = PICK(seed, header.size, 64, 100, 300, 1484 + test_random(seed, 20));

	for (size_t i = header.size; i < size; i++)
		ip[i] = i;
	ip[1] = test_random(seed, 256);
	ip[ipv4 ? 8 : 7] = any_ttl(seed);
	ip[ipv4 ? 19 : 39] = PICK(seed, 2, 2, 2, 3);
	ip_finish(ip, size);
	if (!test_random(seed, 12))
		ip[0] = PICK(seed, 0, 0x44, 0x50, 0xff);
	packet->size += size + PICK(seed, 0, 0, 0, 18);
}

static struct bytes any_packet(uint64_t *seed, bool labelled, uint32_t indicator)
{
	struct bytes packet = { 0 };

	if (labelled)
		add_stack(&packet, seed, indicator);
	add_payload(&packet, seed);
	if (!test_random(seed, 8))
		packet.size = test_random(seed, MIN(packet.size, 160U));
	return packet;
}

static void assert_as_modelled(const struct packet *packet, const struct model_settings *settings,
			       const struct bytes *in)
{
	struct bytes out;
	uint16_t type;
	bool passed = model_forward(settings, packet->labelled, in, &out, &type);

	ck_assert_int_eq(packet->verdict == VERDICT_SEND || packet->verdict == VERDICT_DELIVER,
			 passed);
	if (!passed)
		return;
	if (settings->entropy && !packet->labelled && packet->verdict == VERDICT_SEND) {
		const uint8_t *entropy = packet->frame + ETH_HLEN + 8;

		ck_assert_uint_ge(get_u32(entropy) >> 12, 16);
		memcpy(out.data + 8, (uint8_t[]){ entropy[0], entropy[1], entropy[2] & 0xf0 }, 3);
	}
	ck_assert_uint_eq(get_u16(packet->frame + 12), type);
	ck_assert_uint_eq(packet->length - ETH_HLEN, out.size);
	ck_assert_mem_eq(packet->frame + ETH_HLEN, out.data, out.size);
}

static void assert_same_outcome(const struct bpf_router *bpf, const struct packet *packet)
{
	bool sent = packet->verdict == VERDICT_SEND, delivered = packet->verdict == VERDICT_DELIVER;
	size_t from = sent || delivered ? sizeof(struct stamp) : packet->labelled ? 0 : ETH_HLEN;
	struct stamp stamp;

	ck_assert_uint_eq(bpf->action, packet->verdict == VERDICT_DROP ? XDP_DROP : XDP_PASS);
	if (bpf->action == XDP_DROP)
		return;
	ck_assert_uint_eq(bpf->frame.size, packet->length);
	ck_assert_mem_eq(bpf->frame.data + from, packet->frame + from, packet->length - from);
	if (!from)
		return;
	memcpy(&stamp, bpf->frame.data, sizeof(stamp));
	ck_assert_mem_eq(stamp.cookie, bpf->programs->bss->globals.cookie, ETH_ALEN);
	ck_assert_uint_eq(stamp.action, sent	    ? STAMP_SEND
					: delivered ? STAMP_DELIVER
						    : STAMP_RETURN);
	if (sent)
		ck_assert_uint_eq(stamp.target, packet->state.adjacency);
}

static void assert_same_counter(struct forward_counter bpf, struct forward_counter user)
{
	ck_assert_uint_eq(bpf.packets, user.packets);
	ck_assert_uint_eq(bpf.bytes, user.bytes);
}

static void assert_same_counts(struct tables *bpf, struct tables *user)
{
	struct forward_source_counts found = { 0 }, expected = { 0 };

	for (uint32_t label = MODEL_SWAP; label <= MODEL_LAST; label++)
		assert_same_counter(tables_label_counter(bpf, label),
				    tables_label_counter(user, label));
	assert_same_counter(tables_prefix_counter(bpf, VRF_GLOBAL, PREFIX("10.0.0.2/32")),
			    tables_prefix_counter(user, VRF_GLOBAL, PREFIX("10.0.0.2/32")));
	tables_source_counts(bpf, &found);
	tables_source_counts(user, &expected);
	ck_assert_uint_eq(found.rows.count, expected.rows.count);
	VEC_FOREACH(row, &found.rows)
		assert_same_counter(row->counter,
				    *sources_counter(&user->sources, row->identifier, row->label));
	VEC_FREE(&found.rows);
	VEC_FREE(&expected.rows);
}

TEST_EACH(bpf_and_user_space_and_the_model_agree_on_generated_packets, 4)
{
	struct model_settings settings = { _i & 1 ? 240 : 11, .uniform = _i < 2, .egress = _i != 2,
					   .entropy = _i == 1 || _i == 2 };
	struct bpf_router bpf;

	if (!bpf_router_start(&bpf))
		return;

	struct router *user = router_create();
	struct drops drops = { 0 }, bpf_drops = { 0 };
	size_t verdicts[VERDICT_DROP + 1] = { 0 };
	uint64_t seed = 1 + _i;

	model_program(user, &settings);
	model_program(bpf.router, &settings);
	bpf.accelerator->ops->commit(bpf.accelerator);
	for (int i = 0; i < PACKETS; i++) {
		uint32_t ifindex = PICK(&seed, 0, CORE, CORE, CORE, CORE, BOUNDARY);
		struct bytes in = any_packet(&seed, ifindex, settings.indicator);
		const struct packet *packet = router_run(user, ifindex, in.data, in.size);

		settings.from_boundary = ifindex == BOUNDARY;
		assert_as_modelled(packet, &settings, &in);
		bpf_router_run(&bpf, ifindex, &in);
		assert_same_outcome(&bpf, packet);
		verdicts[packet->verdict]++;
		drops.packets[packet->state.drop] += packet->verdict == VERDICT_DROP;
	}
	ck_assert(verdicts[VERDICT_SEND] > PACKETS / 10 &&
		  verdicts[VERDICT_DELIVER] > PACKETS / 50);
	ck_assert(verdicts[VERDICT_EXPIRED] && verdicts[VERDICT_TOO_BIG]);
	bpf.accelerator->ops->add_drops(bpf.accelerator, &bpf_drops);
	ck_assert_mem_eq((void *)&bpf_drops, (void *)&drops, sizeof(drops));
	assert_same_counts(&bpf.router->tables, &user->tables);

	tables_set_label(&bpf.router->tables, MODEL_SWAP, NULL);
	tables_set_label(&user->tables, MODEL_SWAP, NULL);
	model_program(user, &settings);
	model_program(bpf.router, &settings);
	bpf.accelerator->ops->commit(bpf.accelerator);
	assert_same_counts(&bpf.router->tables, &user->tables);

	tables_clear_counters(&bpf.router->tables);
	tables_clear_counters(&user->tables);
	assert_same_counts(&bpf.router->tables, &user->tables);
	router_destroy(user);
	bpf_router_stop(&bpf);
}

/* A forwarding plane that has nothing but a router's tables. */
struct plane {
	struct backend backend;
	struct tables *tables;
	struct forward *forward;
};

static struct tables *plane_tables(struct backend *backend)
{
	return CONTAINER_OF(backend, struct plane, backend)->tables;
}

static void plane_destroy(UNUSED struct backend *backend)
{
}

/* IPv4 gets both IDs, with the transport's twice. IPv6 has no flow, and so is sighted. */
static void measure_flows(struct plane *plane, struct router *router, unsigned variant)
{
	static const struct backend_ops ops = { "plane", .tables = plane_tables,
						.destroy = plane_destroy };
	struct flow_shapes shapes = {
		2, { { .protocol = 0xff, .shape = 2 }, { .version = 0xff, .shape = 1 } }
	};
	struct flow_bucket bucket = {
		1, { { { .version = 4, .shape = 1 }, { 500 << 12, 600 << 12 } } }
	};
	struct forward_entry *push =
		SEND(AF_INET, PATH(CORE, LSP(400), LSP(401), SLI(11), SL(1001)));

	*plane = (struct plane){ { &ops }, .tables = &router->tables };
	plane->forward = forward_wrap(&plane->backend);
	model_program(router,
		      &(struct model_settings){ 11, .uniform = variant & 1, .egress = true });
	push->paths->flow_places = (struct flow_places){ 07, .service = 2 };
	tables_set_prefix(plane->tables, VRF_GLOBAL, PREFIX("10.0.0.2/32"), push);
	tables_set_prefix(plane->tables, VRF_GLOBAL, PREFIX("2001:db8::2/128"), push);
	forward_set_flow_shapes(plane->forward, &shapes);
	forward_set_flow_bucket(plane->forward, flow_bucket_of(&bucket.rules->key), &bucket);
	forward_set_flow_settings(
		plane->forward,
		&(struct flow_settings){ .period = 1ULL << 62,
					 .clock_offset = (int64_t)(variant & 1) << 62,
					 .readable_depth = variant ? 32 : 6,
					 .pops = true,
					 .penultimate_pop = variant == 1,
					 .reads_service = variant != 1,
					 .two_ids = variant == 2,
					 .sights = true });
}

static struct bytes any_measured_packet(uint64_t *seed)
{
	struct bytes packet = { 0 };

	for (uint32_t left = PICK(seed, 1, 2, 2, 2, 3, 4, 4, 5, 14); left; left--) {
		if (test_random(seed, 2)) {
			add_label(&packet, seed,
				  PICK(seed, MODEL_SWAP + test_random(seed, 5), MODEL_SWAP,
				       MODEL_PHP, 0, 7, 15));
			continue;
		}
		add_label(&packet, seed, 15);
		add_label(&packet, seed, 18);
		if (test_random(seed, 16))
			add_label(&packet, seed, PICK(seed, 500, 500, 501, 600, 600, 700, 18, 3));
	}
	packet.data[packet.size - 2] |= 1;
	add_payload(&packet, seed);
	return packet;
}

/* A sum that depends on each count and on what it is of, but not on the order or the CPU. */
static uint64_t digest_flows(const struct plane *plane)
{
	struct forward_sightings sightings = forward_take_sightings(plane->forward);
	uint64_t digest = 0;

	for (int colour = 0; colour < 2; colour++) {
		struct forward_tallies tallies = forward_take_tallies(plane->forward, colour);

		ck_assert(!tallies.incomplete && tallies.rows.count > 10);
		VEC_FOREACH(row, &tallies.rows)
			if (!(row->passage.entry & PASSAGE_CLAIM))
				digest +=
					(row->passage.entry * 977ULL + row->passage.outlet * 4ULL +
					 !row->passage.inlet * 2ULL + colour) *
					(row->tally.bytes + (row->tally.packets << 24) +
					 ((uint64_t)row->tally.marks << 40));
		VEC_FREE(&tallies.rows);
	}
	ck_assert_uint_gt(sightings.rows.count, 1);
	VEC_FOREACH(row, &sightings.rows)
		digest += flow_bucket_of(&row->key) * row->volume.packets;
	VEC_FREE(&sightings.rows);
	forward_destroy(plane->forward);
	return digest;
}

TEST_EACH(bpf_and_user_space_agree_on_generated_packets_with_flow_ids, 3)
{
	struct plane bpf_plane, user_plane;
	struct bpf_router bpf;
	uint64_t seed = 1 + _i;

	if (!bpf_router_start(&bpf))
		return;

	struct router *user = router_create();

	measure_flows(&bpf_plane, bpf.router, _i);
	measure_flows(&user_plane, user, _i);
	bpf.accelerator->ops->commit(bpf.accelerator);
	for (int i = 0; i < PACKETS; i++) {
		uint32_t ifindex = PICK(&seed, 0, CORE, CORE, CORE, CORE, BOUNDARY);
		struct bytes in =
			ifindex ? any_measured_packet(&seed) : any_packet(&seed, false, 11);
		const struct packet *packet = router_run(user, ifindex, in.data, in.size);

		bpf_router_run(&bpf, ifindex, &in);
		assert_same_outcome(&bpf, packet);
		if (ifindex &&
		    (packet->verdict == VERDICT_EXPIRED || packet->verdict == VERDICT_TOO_BIG))
			router_run(bpf.router, ifindex, in.data, in.size); /* as the daemon would */
	}
	ck_assert_uint_eq(digest_flows(&bpf_plane), digest_flows(&user_plane));
	router_destroy(user);
	bpf_router_stop(&bpf);
}

TEST_EACH(a_pseudowire_ends_as_modelled_and_bpf_leaves_it_to_user_space, 2)
{
	struct forward_circuit circuit = { CUSTOMER, _i ? 0 : 0x123, .control_word = _i };
	struct model_settings settings = { 11, .uniform = _i, .egress = true, .circuit = &circuit };
	struct bpf_router bpf;
	uint64_t seed = 1 + _i;
	size_t ended = 0;

	if (!bpf_router_start(&bpf))
		return;

	struct router *user = router_create();

	model_program(user, &settings);
	model_program(bpf.router, &settings);
	bpf.accelerator->ops->commit(bpf.accelerator);
	for (int i = 0; i < PACKETS; i++) {
		struct bytes in = any_packet(&seed, true, settings.indicator);
		const struct packet *packet = router_run(user, CORE, in.data, in.size);

		assert_as_modelled(packet, &settings, &in);
		if (packet->verdict != VERDICT_SEND || packet->state.ifindex != CUSTOMER)
			continue;
		ended++;
		bpf_router_run(&bpf, CORE, &in);
		ck_assert_uint_eq(bpf.action, XDP_PASS);
		ck_assert_mem_eq(bpf.frame.data + ETH_HLEN, in.data, in.size);
	}
	ck_assert_uint_gt(ended, 0);
	ck_assert_uint_eq(tables_label_counter(&user->tables, MODEL_CIRCUIT).packets, ended);
	ck_assert_uint_eq(tables_label_counter(&bpf.router->tables, MODEL_CIRCUIT).packets, 0);
	router_destroy(user);
	bpf_router_stop(&bpf);
}

TEST(each_of_100000_labels_and_prefixes_has_its_own_entry_after_memory_is_reused)
{
	struct bpf_router bpf;

	if (!bpf_router_start(&bpf))
		return;

	struct tables *tables = &bpf.router->tables;

	for (uint32_t round = 0; round < 2; round++) {
		for (uint32_t i = 0; i < 100000; i++) {
			struct addr host = addr_from_u32(0x0a000000 + i);
			struct prefix prefix = prefix_of_host(&host);
			struct forward_entry *entry =
				SEND(AF_INET, PATH(CORE, LSP(16 + i + round)));

			tables_set_label(tables, 16 + i, entry);
			tables_set_prefix(tables, VRF_GLOBAL, &prefix, entry);
			if (i % 1000 == 0)
				tables_tick(tables);
		}
	}
	bpf.accelerator->ops->commit(bpf.accelerator);
	for (uint32_t i = 0; i < 100000; i += 271) {
		struct bytes labelled = hex("00000140" IPV4_64), plain = hex(IPV4_64);

		memcpy(labelled.data, &(uint32_t){ htonl((16 + i) << 12 | 0x140) }, 4);
		memcpy(plain.data + 16, &(uint32_t){ htonl(0x0a000000 + i) }, 4);
		bpf_router_run(&bpf, CORE, &labelled);
		ck_assert_uint_eq(get_u32(bpf.frame.data + ETH_HLEN) >> 12, 17 + i);
		bpf_router_run(&bpf, 0, &plain);
		ck_assert_uint_eq(get_u32(bpf.frame.data + ETH_HLEN) >> 12, 17 + i);
		ck_assert_uint_eq(tables_label_counter(tables, 16 + i).packets, 1);
	}
	bpf_router_stop(&bpf);
}

TEST(a_flood_of_expired_packets_is_dropped_and_counted_in_bpf)
{
	struct bytes frame = hex("020000000001 020000000011 8847 00064101" IPV4_64);
	struct bytes first = hex("00064101" IPV4_64);
	struct drops drops = { 0 };
	struct bpf_router bpf;

	if (!bpf_router_start(&bpf))
		return;
	model_program(bpf.router, &(struct model_settings){ .indicator = 11 });
	bpf_router_run(&bpf, CORE, &first);
	ck_assert_uint_eq(bpf.action, XDP_PASS);

	LIBBPF_OPTS(bpf_test_run_opts, run, .data_in = frame.data, .data_size_in = frame.size,
		    .repeat = 200000);

	ck_assert(
		!bpf_prog_test_run_opts(bpf_program__fd(bpf.programs->progs.whence_forward), &run));
	bpf.accelerator->ops->add_drops(bpf.accelerator, &drops);
	ck_assert_uint_gt(drops.packets[DROP_TTL_EXPIRED], 150000);
	ck_assert_uint_le(drops.packets[DROP_TTL_EXPIRED], 200001 - HAND_OVER_BURST);
	bpf_router_stop(&bpf);
}

/* In BPF, and then in user space. */
TEST_EACH(samples_beyond_the_queue_are_lost_but_their_packets_are_not, 2)
{
	struct bytes in = hex("dbba1140" IPV4_64), passed_on = hex("0800" IPV4_64);
	uint32_t sfl = 900001, count = 2 * (SAMPLE_QUEUE + 5);
	struct bpf_router bpf;

	if (!bpf_router_start(&bpf))
		return;

	struct tables *tables = &bpf.router->tables;

	tables_set_label(tables, sfl,
			 &(struct forward_entry){ FORWARD_SYNONYM, .original = LABEL_NONE });
	watches_set(tables, sfl, &(struct watch){ .sample_interval = 2 });
	for (uint32_t i = 0; i < count; i++)
		_i ? (void)router_run(bpf.router, CORE, in.data, in.size)
		   : bpf_router_run(&bpf, CORE, &in);

	struct forward_samples samples = watches_take_samples(tables);

	ck_assert_uint_eq(tables_label_counter(tables, sfl).packets, count);
	ck_assert(samples.rows.count == SAMPLE_QUEUE && samples.lost == 5);
	ck_assert(samples.rows.items->label == sfl && samples.rows.items->size == ETH_HLEN + 28);
	ck_assert_mem_eq(samples.rows.items->bytes + 2 * ETH_ALEN, passed_on.data, passed_on.size);
	ck_assert(!watches_get(tables, sfl).first && !watches_take_samples(tables).lost);
	VEC_FREE(&samples.rows);
	bpf_router_stop(&bpf);
}
