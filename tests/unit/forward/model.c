#include "tests/unit/forward/model.h"

#define MTU 1500
#define INSPECTED 32

struct label {
	uint32_t value;
	uint8_t tc;
	uint8_t ttl;
	bool in_pair;
};

/* The top label is the last, so that pushing and popping move nothing. */
struct model {
	const struct model_settings *settings;
	struct label stack[64];
	size_t depth;
	bool bottomless; /* more labels follow than were inspected */
	struct bytes payload;
	size_t ip_size;
	int version;
	uint8_t ttl;
	uint8_t tc;
	bool in_pseudowire;
	uint16_t type; /* of its frame */
};

void model_program(struct router *router, const struct model_settings *settings)
{
	struct tables *tables = &router->tables;
	struct forward_entry *deep = SEND(AF_INET, POP(CORE));
	struct forward_entry *push =
		settings->indicator < 16
			? SEND(AF_INET, PATH(CORE, LSP(400), SLI(settings->indicator), SL(1001)))
			: SEND(AF_INET,
			       PATH(CORE, LSP(400), SLI(15), SLI(settings->indicator), SL(1001)));

	router->config->forwarding.ttl_mode = settings->uniform ? TTL_UNIFORM : TTL_PIPE;
	router->config->code_points.source_label_indicator = settings->indicator;
	tables_configure(tables, router->config);
	tables_set_source_egress(tables, settings->egress);
	for (struct forward_path *path = deep->paths; path->depth < 24; path->depth++)
		path->labels[path->depth] = LSP(300 + path->depth);
	tables_set_label(tables, MODEL_SWAP, SEND(AF_INET, PATH(CORE, LSP(200))));
	tables_set_label(tables, MODEL_PHP, SEND(AF_INET, POP(OTHER_CORE)));
	tables_set_label(tables, MODEL_END,
			 &(struct forward_entry){ .action = FORWARD_ROUTE, .family = AF_INET });
	tables_set_label(tables, MODEL_TO_BOUNDARY, SEND(AF_INET, PATH(BOUNDARY, LSP(203))));
	tables_set_label(tables, MODEL_DEEP, deep);
	if (settings->circuit)
		tables_set_label(
			tables, MODEL_CIRCUIT,
			&(struct forward_entry){ FORWARD_CIRCUIT, .circuit = *settings->circuit });
	if (settings->entropy) {
		struct forward_label *labels = push->paths[0].labels;

		memmove(labels + 3, labels + 1, 3 * sizeof(*labels));
		labels[1] = (struct forward_label){ 7, .role = LABEL_ROLE_ENTROPY_INDICATOR };
		labels[2] = (struct forward_label){ 0, .role = LABEL_ROLE_ENTROPY };
		push->paths[0].depth += 2;
	}
	tables_set_prefix(tables, VRF_GLOBAL, PREFIX("10.0.0.2/32"), push);
	tables_set_prefix(tables, VRF_GLOBAL, PREFIX("2001:db8::2/128"), push);
}

/* Label 7 and label 15 each take the meaning from the next label, and so does an SLI. */
static void find_pairs(struct label *labels, size_t count, uint32_t indicator)
{
	for (size_t i = 0; i < count;) {
		bool plain = labels[i].value == indicator && indicator < 16;
		bool extended = labels[i].value == 15 && indicator >= 16 && i + 1 < count &&
				labels[i + 1].value == indicator;
		size_t size = extended						       ? 3
			      : plain || labels[i].value == 7 || labels[i].value == 15 ? 2
										       : 1;

		for (; size && i < count; size--)
			labels[i++].in_pair = plain || extended;
	}
}

/* Returns how many bytes it took, or 0 if they ran out. */
static size_t read_stack(struct model *model, const struct bytes *in)
{
	struct label labels[INSPECTED];
	size_t count = 0;

	for (model->bottomless = true; model->bottomless && count < INSPECTED; count++) {
		const uint8_t *at = in->data + 4 * count;

		if (4 * count + 4 > in->size)
			return 0;
		labels[count] = (struct label){ .value = at[0] << 12 | at[1] << 4 | at[2] >> 4,
						.tc = at[2] >> 1 & 7,
						.ttl = at[3] };
		model->bottomless = !(at[2] & 1);
	}
	find_pairs(labels, count, model->settings->indicator);
	while (count)
		model->stack[model->depth++] = labels[--count];
	return 4 * model->depth;
}

static void read_payload(struct model *model, const struct bytes *in, size_t offset)
{
	const uint8_t *ip = memcpy(model->payload.data, in->data + offset, in->size - offset);
	size_t size = model->ip_size = model->payload.size = in->size - offset;
	size_t size4 = ip[2] << 8 | ip[3], size6 = 40 + (ip[4] << 8 | ip[5]);

	if (model->bottomless || size < 20)
		return;
	if (ip[0] >= 0x45 && ip[0] <= 0x4f && size4 >= (ip[0] & 15) * 4U && size4 <= size) {
		model->version = 4;
		model->ip_size = size4;
	} else if (ip[0] >> 4 == 6 && size6 <= size) {
		model->version = 6;
		model->ip_size = size6;
	}
}

static bool may_cross_boundary(const struct model *model)
{
	for (size_t i = 0; i < model->depth; i++)
		if (model->stack[i].in_pair)
			return false;
	return !model->bottomless;
}

static void push(struct model *model, uint32_t value)
{
	model->stack[model->depth++] = (struct label){ value, model->tc, model->ttl, false };
}

static void lower_ip_ttl(struct model *model)
{
	uint8_t *ip = model->payload.data, *ttl = &ip[model->version == 4 ? 8 : 7];
	uint32_t sum = 0;

	if (*ttl <= model->ttl)
		return;
	*ttl = model->ttl;
	if (model->version == 6)
		return;
	for (size_t i = 0; i < 20; i += 2)
		sum += i == 10 ? 0 : ip[i] << 8 | ip[i + 1];
	sum = ~(sum % 0xffff ? sum % 0xffff : 0xffff);
	ip[10] = sum >> 8;
	ip[11] = sum;
}

static bool expose(struct model *model)
{
	if (!model->depth && !model->bottomless) {
		model->payload.size = model->ip_size;
		if (model->settings->uniform)
			lower_ip_ttl(model);
	} else if (model->settings->uniform) {
		struct label *top = &model->stack[model->depth - 1];

		top->ttl = MIN(top->ttl, model->ttl);
	}
	return true;
}

static bool fits(struct model *model)
{
	if (4 * model->depth + model->payload.size > MTU)
		model->payload.size = model->ip_size;
	return 4 * model->depth + model->payload.size <= MTU;
}

static bool send_on(struct model *model, uint32_t label)
{
	if (model->ttl-- <= 1)
		return false;
	if (label == MODEL_PHP)
		return (model->depth || model->version == 4) && fits(model) && expose(model);
	if (label == MODEL_TO_BOUNDARY && !may_cross_boundary(model))
		return false;
	if (label != MODEL_DEEP)
		push(model, label + 100);
	for (uint32_t value = 323; label == MODEL_DEEP && value >= 300; value--)
		push(model, value);
	return fits(model);
}

static bool pop_source(struct model *model)
{
	size_t rest = model->settings->indicator < 16 ? 1 : 2;

	if (!model->settings->egress || model->depth < rest)
		return false;
	model->depth -= rest;
	return model->stack[model->depth].value >= 16 && model->stack[model->depth].value <= 65535;
}

/* RFC 4448 sections 4.4.1 and 4.6. What is left is the frame, less its two addresses. */
static bool leave_pseudowire(struct model *model)
{
	const struct forward_circuit *circuit = model->settings->circuit;
	struct bytes *frame = &model->payload;
	size_t skipped = circuit->control_word ? 16 : 12, tag = circuit->vlan ? 4 : 0;

	if (frame->size < skipped + 2 || (circuit->control_word && frame->data[0] > 15))
		return false;
	memmove(frame->data + tag, frame->data + skipped, frame->size - skipped);
	memcpy(frame->data, (uint8_t[]){ 0x81, 0, circuit->vlan >> 8, circuit->vlan }, tag);
	frame->size += tag - skipped;
	model->type = frame->data[0] << 8 | frame->data[1];
	memmove(frame->data, frame->data + 2, frame->size -= 2);
	return true;
}

static bool switch_labels(struct model *model)
{
	bool ended = false;

	for (int lookups = 0; model->depth; lookups++) {
		struct label top = model->stack[--model->depth];

		if (lookups == 8)
			return false;
		if (!(top.in_pair || top.value == 7) || !lookups) {
			model->ttl = model->settings->uniform ? MIN(model->ttl, top.ttl) : top.ttl;
			model->tc = top.tc;
		}
		if (top.in_pair) {
			if (!pop_source(model))
				return false;
		} else if (top.value == 7) {
			if (!model->depth--)
				return false;
		} else if (top.value == MODEL_CIRCUIT && model->settings->circuit && !ended) {
			ended = model->in_pseudowire = true;
		} else if (top.value == 0 || top.value == 2 || (top.value == MODEL_END && !ended)) {
			ended |= top.value == MODEL_END;
			if (!model->depth && model->version != (top.value == 2 ? 6 : 4))
				return false;
		} else {
			return !ended && top.value >= MODEL_SWAP && top.value <= MODEL_LAST &&
			       send_on(model, top.value);
		}
	}
	if (model->in_pseudowire)
		return leave_pseudowire(model);
	return model->version && model->ttl && expose(model);
}

static bool impose(struct model *model)
{
	const uint8_t *ip = model->payload.data;

	if (!model->version)
		return false;
	if (ip[model->version == 4 ? 19 : 39] != 2)
		return expose(model);
	if (model->settings->uniform)
		model->ttl = ip[model->version == 4 ? 8 : 7];
	model->tc = model->version == 4 ? ip[1] >> 5 : ip[0] >> 1 & 7;
	model->stack[model->depth++] = (struct label){ .value = 1001, .ttl = 1 };
	push(model, model->settings->indicator);
	if (model->settings->indicator >= 16)
		push(model, 15);
	if (model->settings->entropy) {
		model->stack[model->depth++] = (struct label){ 0 };
		push(model, 7);
	}
	push(model, 400);
	return fits(model);
}

bool model_forward(const struct model_settings *settings, bool labelled, const struct bytes *in,
		   struct bytes *out, uint16_t *type)
{
	struct model model = { .settings = settings, .ttl = 255 };
	size_t offset = labelled ? read_stack(&model, in) : 0;

	if (labelled && (!offset || (settings->from_boundary && !may_cross_boundary(&model))))
		return false;
	read_payload(&model, in, offset);
	if (!(labelled ? switch_labels(&model) : impose(&model)))
		return false;
	*type = model.depth ? 0x8847 : model.version == 4 ? 0x0800 : 0x86dd;
	if (model.in_pseudowire)
		*type = model.type;
	for (out->size = 0; model.depth--; out->size += 4) {
		struct label label = model.stack[model.depth];
		uint8_t bottom = !model.depth && !model.bottomless;

		memcpy(out->data + out->size,
		       (uint8_t[]){ label.value >> 12, label.value >> 4,
				    label.value << 4 | label.tc << 1 | bottom, label.ttl },
		       4);
	}
	memcpy(out->data + out->size, model.payload.data, model.payload.size);
	out->size += model.payload.size;
	return true;
}
