/* The figures of RFC 8029 section 3. What is malformed fails its reader. */
#include "lib/macros.h"
#include "lib/mpls.h"
#include "lib/oam/echo.h"

#define ECHO_VERSION 1
#define FIRST_OPTIONAL_TYPE 0x8000
#define FLAG_WANTS_ARRIVAL 2

enum tlv_type {
	TLV_FEC_STACK = 1,
	TLV_PAD = 3,
	TLV_VENDOR = 5,
	TLV_ARRIVAL = 7,
	TLV_ERRORED = 9,
	TLV_REPLY_TOS = 10,
	TLV_MAPPING = 20,
};

enum mapping_subtype {
	SUB_MULTIPATH = 1,
	SUB_LABELS = 2,
	SUB_FEC_CHANGE = 3
};

enum fec_operation {
	FEC_PUSH = 1,
	FEC_POP = 2
};

enum address_type {
	IPV4_NUMBERED = 1,
	IPV4_UNNUMBERED = 2,
	IPV6_NUMBERED = 3,
	IPV6_UNNUMBERED = 4
};

struct tlv {
	uint16_t type;
	struct reader value;
};

/* Some senders leave out the last TLV's padding. */
static struct tlv read_tlv(struct reader *in)
{
	struct tlv tlv = { .type = read_u16(in) };

	tlv.value = read_view(in, read_u16(in));
	read_skip(in, MIN(-tlv.value.left % 4, in->left));
	return tlv;
}

static size_t begin_tlv(struct writer *out, uint16_t type)
{
	write_u16(out, type);
	return write_length_begin(out);
}

static void write_padding(struct writer *out, size_t size)
{
	write_uint(out, 0, -size % 4);
}

static void end_tlv(struct writer *out, size_t begin)
{
	write_length_end(out, begin);
	write_padding(out, out->used - begin);
}

static struct addr read_addr(struct reader *in, uint8_t family)
{
	struct addr addr = { .family = family };

	read_bytes(in, addr.bytes, addr_size(family));
	return addr;
}

static void write_addr(struct writer *out, const struct addr *addr)
{
	write_bytes(out, addr->bytes, addr_size(addr->family));
}

static struct prefix read_prefix(struct reader *in, uint8_t family)
{
	struct addr addr = read_addr(in, family);
	uint8_t length = read_u8(in);

	if (length > 8 * addr_size(family))
		reader_fail(in);
	return prefix_of(&addr, reader_ok(in) ? length : 0);
}

/* False for a type that is not known here. */
static bool read_fec_value(struct tlv *tlv, struct echo_fec *fec)
{
	static const enum echo_fec_kind kinds[] = { ECHO_FEC_LDP, ECHO_FEC_VPN, ECHO_FEC_BGP,
						    ECHO_FEC_GENERIC };

	if (tlv->type == ECHO_FEC_NIL) {
		*fec = (struct echo_fec){ ECHO_FEC_NIL,
					  .label = mpls_label(read_u32(&tlv->value)) };
		return true;
	}
	for (const enum echo_fec_kind *kind = kinds; kind < kinds + ARRAY_SIZE(kinds); kind++) {
		if (tlv->type != *kind && tlv->type != *kind + 1)
			continue;
		*fec = (struct echo_fec){ .kind = *kind };
		if (*kind == ECHO_FEC_VPN)
			fec->distinguisher = read_u64(&tlv->value);
		fec->prefix = read_prefix(&tlv->value, tlv->type == *kind ? AF_INET : AF_INET6);
		return true;
	}
	return false;
}

static void write_fec(struct writer *out, const struct echo_fec *fec)
{
	size_t begin = begin_tlv(out, fec->kind + (fec->prefix.addr.family == AF_INET6));

	if (fec->kind == ECHO_FEC_VPN)
		write_u64(out, fec->distinguisher);
	if (fec->kind == ECHO_FEC_NIL) {
		write_u32(out, mpls_entry(fec->label, 0, false, 0));
	} else {
		write_addr(out, &fec->prefix.addr);
		write_u8(out, fec->prefix.length);
	}
	end_tlv(out, begin);
}

/* This and the other functions that read a TLV's value are false if they did not understand it. */
static bool read_fecs(struct reader *in, struct echo_fecs *fecs)
{
	bool understood = true;

	if (fecs->count)
		reader_fail(in);
	while (in->left) {
		struct tlv tlv = read_tlv(in);
		struct echo_fec fec;

		if (!read_fec_value(&tlv, &fec))
			understood &= tlv.type >= FIRST_OPTIONAL_TYPE;
		else if (reader_done(&tlv.value) && fecs->count < ECHO_MAX_DEPTH)
			fecs->items[fecs->count++] = fec;
		else
			reader_fail(in);
	}
	return understood;
}

static void write_fecs(struct writer *out, const struct echo_fecs *fecs)
{
	size_t begin = begin_tlv(out, TLV_FEC_STACK);

	for (size_t i = 0; i < fecs->count; i++)
		write_fec(out, &fecs->items[i]);
	end_tlv(out, begin);
}

static void read_labels(struct reader *in, struct echo_labels *labels)
{
	for (labels->count = 0; in->left && labels->count < ECHO_MAX_DEPTH;)
		labels->entries[labels->count++] = read_u32(in);
}

static void write_labels(struct writer *out, const struct echo_labels *labels)
{
	for (size_t i = 0; i < labels->count; i++)
		write_u32(out, labels->entries[i]);
}

static struct echo_interface read_interface(struct reader *in, uint8_t type)
{
	uint8_t family = type <= IPV4_UNNUMBERED ? AF_INET : AF_INET6;
	struct echo_interface interface = { .router = read_addr(in, family) };

	if (type == IPV4_NUMBERED || type == IPV6_NUMBERED)
		interface.address = read_addr(in, family);
	else if (type == IPV4_UNNUMBERED || type == IPV6_UNNUMBERED)
		interface.index = read_u32(in);
	else
		reader_fail(in);
	return interface;
}

static uint8_t address_type(const struct echo_interface *interface)
{
	if (interface->router.family == AF_INET)
		return interface->address.family ? IPV4_NUMBERED : IPV4_UNNUMBERED;
	return interface->address.family ? IPV6_NUMBERED : IPV6_UNNUMBERED;
}

static void write_interface(struct writer *out, const struct echo_interface *interface)
{
	write_addr(out, &interface->router);
	if (interface->address.family)
		write_addr(out, &interface->address);
	else
		write_u32(out, interface->index);
}

/* Section 3.4.1.3. A pushed FEC of a type that is not known here is taken as a hidden one. */
static void read_change(struct reader *in, struct echo_mapping *mapping)
{
	static const uint8_t peer_sizes[] = { 0, 4, 16 };
	uint8_t operation = read_u8(in), peer_type = read_u8(in), size = read_u8(in);
	struct echo_fec fec = { .kind = ECHO_FEC_NIL };

	read_skip(in, 1);
	read_skip(in, peer_type < ARRAY_SIZE(peer_sizes) ? peer_sizes[peer_type] : SIZE_MAX);

	struct reader bytes = read_view(in, size);
	struct tlv tlv = read_tlv(&bytes);
	bool whole = read_fec_value(&tlv, &fec) ? reader_done(&tlv.value) : reader_ok(&bytes);

	read_rest(in);
	if (operation == FEC_POP && !mapping->push_count)
		mapping->pops++;
	else if (operation == FEC_PUSH && whole && mapping->push_count < ECHO_MAX_PUSHES)
		mapping->pushes[mapping->push_count++] = fec;
	else
		reader_fail(in);
}

/* `fec` is NULL for a pop. The remote peer is left unspecified. */
static void write_change(struct writer *out, const struct echo_fec *fec)
{
	size_t begin = begin_tlv(out, SUB_FEC_CHANGE);
	uint8_t bytes[32];
	struct writer pushed = writer_of(bytes, sizeof(bytes));

	if (fec)
		write_fec(&pushed, fec);
	write_u8(out, fec ? FEC_PUSH : FEC_POP);
	write_u8(out, 0);
	write_u8(out, pushed.used);
	write_u8(out, 0);
	write_bytes(out, bytes, pushed.used);
	end_tlv(out, begin);
}

static bool read_mapping_parts(struct reader *in, struct echo_mapping *mapping)
{
	bool understood = true;

	while (in->left) {
		struct tlv tlv = read_tlv(in);

		if (tlv.type == SUB_LABELS) {
			read_labels(&tlv.value, &mapping->labels);
		} else if (tlv.type == SUB_FEC_CHANGE) {
			read_change(&tlv.value, mapping);
		} else {
			understood &= tlv.type == SUB_MULTIPATH || tlv.type >= FIRST_OPTIONAL_TYPE;
			read_rest(&tlv.value);
		}
		if (!reader_done(&tlv.value))
			reader_fail(in);
	}
	return understood;
}

/* Of a reply with more mappings than fit, the first ones are kept. */
static bool read_mapping(struct reader *in, struct echo *echo)
{
	struct echo_mapping mapping = { .mtu = read_u16(in) };
	uint8_t type = read_u8(in);

	mapping.wants_arrival = read_u8(in) & FLAG_WANTS_ARRIVAL;
	mapping.downstream = read_interface(in, type);
	mapping.code = read_u8(in);
	mapping.subcode = read_u8(in);

	struct reader parts = read_view(in, read_u16(in));
	bool understood = read_mapping_parts(&parts, &mapping);

	if (!reader_ok(&parts))
		reader_fail(in);
	if (echo->mapping_count < ECHO_MAX_MAPPINGS)
		echo->mappings[echo->mapping_count++] = mapping;
	return understood;
}

static void write_mapping_parts(struct writer *out, const struct echo_mapping *mapping)
{
	size_t parts = write_length_begin(out);

	if (mapping->labels.count) {
		size_t begin = begin_tlv(out, SUB_LABELS);

		write_labels(out, &mapping->labels);
		end_tlv(out, begin);
	}
	for (size_t i = 0; i < mapping->pops; i++)
		write_change(out, NULL);
	for (size_t i = 0; i < mapping->push_count; i++)
		write_change(out, &mapping->pushes[i]);
	write_length_end(out, parts);
}

static void write_mapping(struct writer *out, const struct echo_mapping *mapping)
{
	size_t begin = begin_tlv(out, TLV_MAPPING);

	write_u16(out, mapping->mtu);
	write_u8(out, address_type(&mapping->downstream));
	write_u8(out, mapping->wants_arrival ? FLAG_WANTS_ARRIVAL : 0);
	write_interface(out, &mapping->downstream);
	write_u8(out, mapping->code);
	write_u8(out, mapping->subcode);
	write_mapping_parts(out, mapping);
	end_tlv(out, begin);
}

static void read_arrival(struct reader *in, struct echo_arrival *arrival)
{
	uint8_t type = read_u8(in);

	read_skip(in, 3);
	arrival->interface = read_interface(in, type);
	read_labels(in, &arrival->labels);
}

static void write_arrival(struct writer *out, const struct echo_arrival *arrival)
{
	size_t begin = begin_tlv(out, TLV_ARRIVAL);

	write_u8(out, address_type(&arrival->interface));
	write_uint(out, 0, 3);
	write_interface(out, &arrival->interface);
	write_labels(out, &arrival->labels);
	end_tlv(out, begin);
}

static void write_errored(struct writer *out, const struct echo *echo)
{
	size_t begin = begin_tlv(out, TLV_ERRORED);

	for (size_t i = 0; i < echo->errored_count; i++) {
		write_bytes(out, echo->errored[i].at, echo->errored[i].left);
		write_padding(out, echo->errored[i].left);
	}
	end_tlv(out, begin);
}

static void write_plain(struct writer *out, enum tlv_type type, struct reader value)
{
	size_t begin = begin_tlv(out, type);

	write_bytes(out, value.at, value.left);
	end_tlv(out, begin);
}

static bool read_value(struct reader *in, uint16_t type, struct echo *echo)
{
	switch (type) {
	case TLV_FEC_STACK:
		return read_fecs(in, &echo->fecs);
	case TLV_MAPPING:
		return read_mapping(in, echo);
	case TLV_ARRIVAL:
		read_arrival(in, &echo->arrival);
		return true;
	case TLV_PAD:
		echo->pad = read_view(in, MAX(in->left, 1));
		return true;
	case TLV_REPLY_TOS:
		echo->has_reply_tos = true;
		echo->reply_tos = read_u32(in) >> 24;
		return true;
	case TLV_VENDOR:
		read_skip(in, 4);
		return true;
	default:
		read_rest(in);
		return type == TLV_ERRORED || type >= FIRST_OPTIONAL_TYPE;
	}
}

static void read_tlvs(struct reader *in, struct echo *echo)
{
	while (in->left) {
		struct reader start = *in;
		struct tlv tlv = read_tlv(in);

		if (!read_value(&tlv.value, tlv.type, echo) &&
		    echo->errored_count < ECHO_MAX_ERRORED)
			echo->errored[echo->errored_count++] =
				read_view(&start, start.left - in->left);
		if (!reader_done(&tlv.value))
			reader_fail(in);
	}
}

enum echo_code echo_read(struct reader in, struct echo *echo)
{
	uint16_t version = read_u16(&in);

	*echo = (struct echo){ .flags = read_u16(&in) };
	echo->type = read_u8(&in);
	echo->reply_mode = read_u8(&in);
	echo->code = read_u8(&in);
	echo->subcode = read_u8(&in);
	echo->handle = read_u32(&in);
	echo->sequence = read_u32(&in);
	echo->sent = read_u64(&in);
	echo->received = read_u64(&in);
	if (!reader_ok(&in))
		echo->type = 0;
	read_tlvs(&in, echo);
	if (!reader_ok(&in) || version != ECHO_VERSION)
		return ECHO_MALFORMED;
	if (echo->errored_count)
		return ECHO_NOT_UNDERSTOOD;
	if (echo->type == ECHO_REQUEST && (!echo->fecs.count || echo->mapping_count > 1))
		return ECHO_MALFORMED;
	return ECHO_NO_CODE;
}

static void write_header(struct writer *out, const struct echo *echo)
{
	write_u16(out, ECHO_VERSION);
	write_u16(out, echo->flags);
	write_u8(out, echo->type);
	write_u8(out, echo->reply_mode);
	write_u8(out, echo->code);
	write_u8(out, echo->subcode);
	write_u32(out, echo->handle);
	write_u32(out, echo->sequence);
	write_u64(out, echo->sent);
	write_u64(out, echo->received);
}

void echo_write(struct writer *out, const struct echo *echo)
{
	write_header(out, echo);
	if (echo->fecs.count)
		write_fecs(out, &echo->fecs);
	for (size_t i = 0; i < echo->mapping_count; i++)
		write_mapping(out, &echo->mappings[i]);
	if (echo->arrival.interface.router.family)
		write_arrival(out, &echo->arrival);
	if (echo->errored_count)
		write_errored(out, echo);
	if (echo->has_reply_tos)
		write_plain(out, TLV_REPLY_TOS, reader_of((uint8_t[4]){ echo->reply_tos }, 4));
	if (echo->pad.left)
		write_plain(out, TLV_PAD, echo->pad);
}
