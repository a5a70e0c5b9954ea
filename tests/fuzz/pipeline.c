/*
 * The pipeline, and what the software backend does on each verdict. The input's first two bytes
 * say where the packet comes from and how the router is set up.
 */
#include "forward/software/icmp.h"
#include "forward/software/split.h"
#include "tests/fuzz/fuzz.h"
#include "tests/unit/forward/model.h"

#define SMALL_MTU 96

enum setting {
	EXTENDED = 1,
	PIPE = 2,
	INCAPABLE = 4,
	ENTROPY = 8,
	NARROW = 16,
	SETTING_COUNT = 32,
	OFFLOADED = SETTING_COUNT /* an offload header comes first */
};

static const struct forward_circuit circuit = { CUSTOMER, .control_word = true };

/* The labels that follow the model's. */
static void add_entries(struct tables *tables)
{
	tables_set_label(tables, 105,
			 SEND(AF_INET6, PATH(CORE, LSP(201)), PATH(OTHER_CORE, LSP(202))));
	tables_set_label(tables, 106, &(struct forward_entry){ .action = FORWARD_POP });
	tables_set_label(tables, 107,
			 &(struct forward_entry){ FORWARD_SYNONYM, .original = MODEL_END });
	tables_set_label(tables, 108,
			 &(struct forward_entry){ FORWARD_SYNONYM, .original = LABEL_NONE });
	tables_set_label(tables, 109, SEND(AF_INET6, POP(BOUNDARY)));
	tables_set_circuit(tables, &circuit, SEND(AF_UNSPEC, PATH(CORE, LSP(200), LSP(500))));
}

static struct router *router_for(unsigned settings)
{
	static struct router *routers[SETTING_COUNT];
	struct router *router = routers[settings];

	if (router)
		return router;
	router = routers[settings] = router_create();
	model_program(router, &(struct model_settings){ .indicator = settings & EXTENDED ? 240 : 11,
							.uniform = !(settings & PIPE),
							.egress = !(settings & INCAPABLE),
							.entropy = settings & ENTROPY,
							.circuit = &circuit });
	add_entries(&router->tables);
	for (uint32_t ifindex = CORE; ifindex <= OTHER_CORE && settings & NARROW; ifindex++)
		router_set_link(router, ifindex, true, SMALL_MTU);
	return router;
}

static struct flow_settings flow_settings_from(uint8_t bits)
{
	return (struct flow_settings){ .period = !(bits & 1),
				       .readable_depth = bits & 1   ? 0
							 : bits & 2 ? 4
								    : 32,
				       .pops = !(bits & 1),
				       .penultimate_pop = bits & 4,
				       .reads_service = !(bits & 8),
				       .two_ids = bits & 16,
				       .sights = bits & 32 };
}

static void forward(void *tables, const struct packet *packet);

static void answer(struct tables *tables, const struct packet *packet)
{
	struct addr from = test_addr(packet->state.version == 4 ? "10.1.1.1" : "2001:db8::9");
	uint8_t frame[ICMP_FRAME_MAX];
	struct writer writer = writer_of(frame, sizeof(frame));

	if (!icmp_is_due(packet))
		return;

	bool has_lsp = icmp_write_onward_stack(&writer, packet);

	icmp_write_error(&writer, packet, &from);
	ck_assert(writer_ok(&writer));
	if (has_lsp && icmp_must_follow_lsp(packet))
		forward(tables, (struct packet[]){ packet_like(packet, frame, writer.used) });
}

static void act(struct tables *tables, const struct packet *packet)
{
	const struct kernel_link *link = kernel_link(tables->kernel, packet->state.ifindex);

	/* On a circuit it is Linux that refuses a long frame, as it knows what room tags have. */
	if (packet->verdict == VERDICT_SEND)
		ck_assert(link->ifindex == CUSTOMER || packet->length <= ETH_HLEN + link->mtu);
	else if (packet->verdict == VERDICT_UPCALL)
		ck_assert(packet_payload(packet) + packet->state.payload_size <=
			  packet->frame + packet->length);
	else if (packet->verdict == VERDICT_EXPIRED ||
		 (packet->verdict == VERDICT_TOO_BIG && !split_fragments(packet, forward, tables)))
		answer(tables, packet);
}

/* In a block of just the size that the pipeline may use. */
static void forward(void *tables, const struct packet *packet)
{
	uint8_t *block = xmalloc(PACKET_HEADROOM + packet->length);
	struct packet copy =
		packet_like(packet, memcpy(block + PACKET_HEADROOM, packet->frame, packet->length),
			    packet->length);

	packets_run(tables, &copy, 1);
	ck_assert(copy.frame >= block &&
		  copy.frame + copy.length <= block + PACKET_HEADROOM + packet->length);
	act(tables, &copy);
	free(block);
}

FUZZ(pipeline)
{
	static const uint32_t interfaces[ORIGIN_COUNT] = { CORE, BOUNDARY, 0, CUSTOMER };
	uint8_t first = read_u8(&input), origin = first % ORIGIN_COUNT;
	unsigned settings = first / ORIGIN_COUNT;
	struct tables *tables = &router_for(settings % SETTING_COUNT)->tables;
	struct virtio_net_hdr offload = { 0 };

	tables->settings.flow = flow_settings_from(read_u8(&input));
	if (settings & OFFLOADED && origin != FROM_HOST)
		read_bytes(&input, &offload, sizeof(offload));

	struct packet packet = { .frame = xcalloc(ETH_HLEN + input.left, 1),
				 .length = ETH_HLEN + input.left,
				 .ifindex = interfaces[origin],
				 .labelled = origin <= FROM_BOUNDARY,
				 .from_circuit = origin == FROM_CIRCUIT };

	read_bytes(&input, packet.frame + ETH_HLEN, input.left);
	split_offloaded(&packet, &offload, forward, tables);
	free(packet.frame);
}
