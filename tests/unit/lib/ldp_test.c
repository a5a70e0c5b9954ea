/* The bytes are written out from the figures of RFC 5036, 5561, 5918, 5919, 6720 and 7552. */
#include "lib/alloc.h"
#include "lib/ldp/hello.h"
#include "lib/ldp/label.h"
#include "lib/ldp/session.h"
#include "tests/unit/test.h"

struct sample {
	const char *hex;
	enum ldp_status status;
};

/* NOLINTBEGIN(bugprone-suspicious-missing-comma): long messages take several lines */
static const char *const messages[] = {
	/* Link Hello: hold time 15, GTSM, transport 192.0.2.1, sequence 7, prefers IPv6. */
	"0100 0024 00000001 0400 0004 000f 2000 0401 0004 c0000201 0402 0004 00000007 8701 0004 "
	"60000000",
	"0100 000c 00000001 0400 0004 002d c000",
	/* Initialization: KeepAlive 180, PDUs of 4096, to 192.0.2.2:0, four capabilities. */
	"0200 002a 00000002 0500 000e 0001 00b4 00 00 1000 c0000202 0000 8506 0001 80 850b 0001 80 "
	"8603 0001 80"
	"85f0 0001 80",
	"0201 0004 00000003",
	"0001 0012 00000004 0300 000a 8000000a 00000000 0000",
	"0001 001a 00000004 0300 000a 00000015 00000009 0404 0600 0004 00000008",
	"0300 0012 00000005 0101 000a 0001 0a000001 c0000201",
	"0301 001a 00000005 0101 0012 0002 fe800000000000000000000000000001",
	"0400 0017 00000006 0100 0007 02 0001 11 0a0180 0200 0004 000fffff",
	"0400 0020 00000006 0100 0008 02 0002 20 20010db8 0200 0004 00000002 0600 0004 00000009",
	"0400 0014 00000006 0100 0004 02 0001 00 0200 0004 00000003",
	/* LM-Address: type 4, the family, the length in bytes, the address. */
	"0400 0018 00000006 0100 0008 04 0001 04 0a000102 0200 0004 000c3500",
	"0401 0010 00000007 0100 0008 02 0001 20 c0000209",
	"0401 000d 00000007 0100 0005 05 02 02 0002",
	"0402 0011 00000008 0100 0001 01 0200 0004 00000010",
	"0403 000d 00000009 0100 0005 05 02 02 0001",
	"0404 0018 0000000a 0100 0008 02 0001 20 c0000209 0600 0004 00000007",
};
/* NOLINTEND(bugprone-suspicious-missing-comma) */

static enum ldp_status recode_labels(const struct ldp_message *message, struct writer *out)
{
	struct ldp_label_message decoded;
	struct ldp_element element;
	enum ldp_status status = ldp_label_message_read(message, &decoded, NULL, NULL);

	if (status)
		return status;
	ck_assert_int_eq(ldp_element_read(&decoded.elements, &message->dialect, &element),
			 LDP_SUCCESS);
	write_length_end(out, ldp_label_message_begin(out, message->type, message->id, &element,
						      &decoded.parameters));
	return LDP_SUCCESS;
}

static enum ldp_status recode_addresses(const struct ldp_message *message, struct writer *out)
{
	struct ldp_address_list list;
	struct addr addresses[16];
	size_t count = 0;
	enum ldp_status status = ldp_address_list_read(message->tlvs, &list);

	while (!status && ldp_address_next(&list, &addresses[count]))
		count++;
	if (count)
		ck_assert_uint_eq(
			ldp_address_list_write(out, message->type, message->id, addresses, count),
			count);
	return status;
}

/* Decodes a message, and if it is good, encodes what it read. */
static enum ldp_status recode(const struct ldp_message *message, struct writer *out)
{
	struct ldp_notification notification;
	enum ldp_status status;
	struct ldp_hello hello;
	struct ldp_init init;

	switch (message->type) {
	case LDP_HELLO:
		if (!(status = ldp_hello_read(message->tlvs, AF_INET, &hello)))
			ldp_hello_write(out, message->id, &hello);
		return status;
	case LDP_INITIALIZATION:
		if (!(status = ldp_init_read(message, &init)))
			ldp_init_write(out, message->id, &message->dialect, &init);
		return status;
	case LDP_KEEPALIVE:
		ldp_keepalive_write(out, message->id);
		return ldp_keepalive_read(message->tlvs);
	case LDP_CAPABILITY:
		return ldp_capability_read(message, &init.features);
	case LDP_NOTIFICATION:
		if (!(status = ldp_notification_read(message->tlvs, &notification)))
			ldp_notification_write(out, message->id, &notification);
		return status;
	case LDP_ADDRESS:
	case LDP_ADDRESS_WITHDRAW:
		return recode_addresses(message, out);
	default:
		return recode_labels(message, out);
	}
}

static struct ldp_message message_of(const struct bytes *bytes)
{
	struct reader reader = reader_of(bytes->data, bytes->size);
	struct ldp_message message;

	ck_assert(ldp_message_read(&reader, &message) && reader_done(&reader));
	message.dialect = (struct ldp_dialect){ 4, 0x05f0 };
	return message;
}

TEST_EACH(a_message_decodes_and_encodes_to_the_same_bytes, ARRAY_SIZE(messages))
{
	struct bytes bytes = hex(messages[_i]), result;
	struct writer out = writer_of(result.data, sizeof(result.data));
	struct ldp_message message = message_of(&bytes);

	ck_assert_int_eq(recode(&message, &out), LDP_SUCCESS);
	assert_hex(result.data, out.used, messages[_i]);
}

static bool ends_on_a_tlv(struct reader tlvs)
{
	while (tlvs.left >= 4 && tlvs.left >= 4U + tlvs.at[3])
		read_skip(&tlvs, 4 + tlvs.at[3]);
	return !tlvs.left;
}

/* Each cut is copied to the heap, so that AddressSanitizer sees a read past it. */
TEST_EACH(every_truncation_of_a_message_is_noticed, ARRAY_SIZE(messages))
{
	struct bytes bytes = hex(messages[_i]), result;
	struct ldp_message whole = message_of(&bytes), cut;

	for (size_t size = 0; size < bytes.size; size++) {
		void *copy = xmemdup(bytes.data, size);

		ck_assert(!ldp_message_read(&(struct reader){ .at = copy, .left = size }, &cut));
		free(copy);
	}
	for (size_t size = 0; size < whole.tlvs.left; size++) {
		struct writer out = writer_of(result.data, sizeof(result.data));
		void *copy = xmemdup(whole.tlvs.at, size);
		enum ldp_status status;

		cut = whole;
		cut.tlvs = reader_of(copy, size);
		status = recode(&cut, &out);
		if (!size)
			ck_assert_int_eq(status, LDP_MISSING_PARAMETERS);
		else if (ends_on_a_tlv(cut.tlvs))
			ck_assert(status == LDP_SUCCESS || status == LDP_MISSING_PARAMETERS);
		else
			ck_assert_int_eq(status, LDP_BAD_TLV_LENGTH);
		free(copy);
	}
}

/* An address list may lose whole addresses, and stay good. */
TEST_EACH(every_truncation_of_a_tlv_value_is_noticed, ARRAY_SIZE(messages))
{
	struct bytes bytes = hex(messages[_i]), result;

	for (size_t at = 8, length; at < bytes.size; at += 4 + length) {
		length = bytes.data[at + 3];
		for (size_t size = 0; size < length; size++) {
			struct writer out = writer_of(result.data, sizeof(result.data));
			struct ldp_message cut = message_of(&bytes);
			uint8_t *copy = xmemdup(bytes.data + 8, at - 4 + size);
			size_t step = cut.type == LDP_ADDRESS ? 4 : 16;
			bool whole_addresses =
				cut.type >> 8 == 3 && size >= 2 && (size - 2) % step == 0;

			copy[at - 5] = size;
			cut.tlvs = reader_of(copy, at - 4 + size);
			ck_assert_int_eq(recode(&cut, &out),
					 whole_addresses ? LDP_SUCCESS : LDP_BAD_TLV_LENGTH);
			free(copy);
		}
	}
}

TEST(a_hello_has_its_fields_in_place)
{
	struct bytes link = hex(messages[0]), targeted = hex(messages[1]);
	struct ldp_hello hello;

	ldp_hello_read(message_of(&link).tlvs, AF_INET, &hello);
	ck_assert(hello.holdtime == 15 && hello.gtsm && !hello.targeted && !hello.request_targeted);
	ck_assert(hello.dual_stack && hello.preference == LDP_PREFER_IPV6 &&
		  hello.config_sequence == 7);
	ck_assert_str_eq(ADDR_TEXT(&hello.transport), "192.0.2.1");
	ldp_hello_read(message_of(&link).tlvs, AF_INET6, &hello);
	ck_assert_int_eq(hello.transport.family, AF_UNSPEC);
	ldp_hello_read(message_of(&targeted).tlvs, AF_INET, &hello);
	ck_assert(hello.holdtime == 45 && !hello.gtsm && hello.targeted && hello.request_targeted);
}

TEST(a_hello_over_ipv6_has_its_ipv6_transport_address)
{
	struct bytes tlvs =
		hex("0400 0004 000f 0000 0403 0010 20010db8 00000000 00000000 00000001");
	struct ldp_hello hello;

	ck_assert(!ldp_hello_read(reader_of(tlvs.data, tlvs.size), AF_INET6, &hello));
	ck_assert_str_eq(ADDR_TEXT(&hello.transport), "2001:db8::1");
}

/* RFC 5036 section 3.3. */
TEST_EACH(an_unknown_tlv_is_skipped_only_with_its_u_bit, 2)
{
	struct bytes hello = hex("3e00 0001 00 0400 0004 000f 0000");
	struct bytes addresses = hex("3e00 0001 00 0101 0006 0001 0a000001");
	enum ldp_status expected = _i ? LDP_SUCCESS : LDP_UNKNOWN_TLV;
	struct ldp_address_list list;
	struct ldp_hello result;

	hello.data[0] = addresses.data[0] = _i ? 0xbe : 0x3e;
	ck_assert_int_eq(ldp_hello_read(reader_of(hello.data, hello.size), AF_INET, &result),
			 expected);
	ck_assert_int_eq(ldp_address_list_read(reader_of(addresses.data, addresses.size), &list),
			 expected);
	ck_assert_int_eq(ldp_keepalive_read(reader_of(hello.data, 5)), expected);
}

TEST(an_initialization_and_a_mapping_have_their_fields_in_place)
{
	struct bytes first = hex(messages[2]), second = hex(messages[8]);
	struct ldp_message message = message_of(&second);
	struct ldp_label_message mapping;
	struct ldp_element element;
	struct ldp_init init;

	ldp_init_read((struct ldp_message[]){ message_of(&first) }, &init);
	ck_assert(init.keepalive_time == 180 && init.max_pdu_length == 4096);
	ck_assert(init.receiver.lsr_id == 0xc0000202 &&
		  init.features.announced == LDP_ALL_FEATURES);
	ldp_label_message_read(&message, &mapping, NULL, NULL);
	ldp_element_read(&mapping.elements, &message.dialect, &element);
	ck_assert_str_eq(PREFIX_TEXT(&element.prefix), "10.1.128.0/17");
	ck_assert_uint_eq(mapping.parameters.label, 1048575);
}

TEST(end_of_lib_and_an_si_entry_are_written_as_specified)
{
	uint8_t buffer[64];
	struct writer out = writer_of(buffer, sizeof(buffer));
	struct ldp_source_entry entry;

	ldp_end_of_lib_write(&out, 1, AF_INET6);
	assert_hex(buffer, out.used,
		   "0001 001b 00000001 0300 000a 0000002f 00000000 0000 0100 0005 05 02 02 0002");
	writer_rewind(&out, 0);
	ldp_source_entry_write(&out, &(struct ldp_source_entry){ 0xc0000201, 1001 });
	assert_hex(buffer, out.used, "c0000201 03e9");
	for (size_t size = 0; size <= 6; size++)
		ck_assert(ldp_source_entry_read(&(struct reader){ .at = buffer, .left = size },
						&entry) == (size == 6));
	ck_assert(entry.lsr_id == 0xc0000201 && entry.identifier == 1001);
}

static const struct sample faults[] = {
	{ "0400 0019 00000001 0100 0009 02 0001 21 c000020900 0200 0004 00000010",
	  LDP_MALFORMED_TLV },
	{ "0400 0014 00000001 0100 0004 02 0007 00 0200 0004 00000010", LDP_UNSUPPORTED_FAMILY },
	{ "0400 0014 00000001 0100 0004 80 0005 00 0200 0004 00000010", LDP_UNKNOWN_FEC },
	{ "0400 0011 00000001 0100 0001 01 0200 0004 00000010", LDP_UNKNOWN_FEC },
	{ "0400 0014 00000001 0100 0004 02 0001 00 0200 0004 00100000", LDP_MALFORMED_TLV },
	{ "0400 0014 00000001 0100 0004 02 0001 00 0200 0004 0000000b", LDP_MALFORMED_TLV },
	{ "0400 000c 00000001 0100 0004 02 0001 00", LDP_MISSING_PARAMETERS },
	{ "0402 000b 00000001 0100 0003 04 0001", LDP_BAD_TLV_LENGTH },
	{ "0402 000f 00000001 0100 0007 04 0001 03 0a0001", LDP_MALFORMED_TLV },
	{ "0404 000c 00000001 0100 0004 02 0001 00", LDP_MISSING_PARAMETERS },
	{ "0402 000d 00000001 0100 0005 01 02 0001 00", LDP_MALFORMED_TLV },
	{ "0402 000d 00000001 0100 0005 05 80 02 7fff", LDP_UNKNOWN_FEC },
	{ "0401 0010 00000001 0100 0004 02 0001 00 3abc 0000", LDP_UNKNOWN_TLV },
	{ "0401 0010 00000001 0100 0004 02 0001 00 babc 0000", LDP_SUCCESS },
	{ "0300 000a 00000001 0101 0002 0003", LDP_UNSUPPORTED_FAMILY },
	{ "0200 0016 00000002 0500 000e 0002 00b4 00 00 0000 c0000202 0000", LDP_BAD_VERSION },
	{ "0200 0016 00000002 0500 000e 0001 0000 00 00 0000 c0000202 0000",
	  LDP_REJECTED_KEEPALIVE_TIME },
	{ "0202 0009 00000001 0599 0001 80", LDP_UNSUPPORTED_CAPABILITY },
	{ "0202 000e 00000001 850b 0001 80 850b 0001 00", LDP_MALFORMED_TLV },
	{ "0100 000d 00000001 0400 0005 000f 0000 00", LDP_BAD_TLV_LENGTH },
};

TEST_EACH(a_fault_gets_its_status, ARRAY_SIZE(faults))
{
	struct bytes bytes = hex(faults[_i].hex), result;
	struct ldp_message message = message_of(&bytes);
	struct writer out = writer_of(result.data, sizeof(result.data));

	ck_assert_int_eq(recode(&message, &out), faults[_i].status);
}

TEST(a_pdu_is_framed_and_every_truncation_is_refused)
{
	const char *keepalive = "0001 000e c0000201 0000 0201 0004 00000003";
	struct bytes bytes = hex(keepalive), result;
	struct writer out = writer_of(result.data, sizeof(result.data));
	size_t begin = ldp_pdu_begin(&out, 0xc0000201);
	struct ldp_pdu pdu;

	ldp_keepalive_write(&out, 3);
	write_length_end(&out, begin);
	assert_hex(result.data, out.used, keepalive);
	for (size_t size = 0; size <= bytes.size; size++)
		ck_assert_int_eq(
			ldp_pdu_read(&(struct reader){ .at = bytes.data, .left = size }, &pdu),
			size < bytes.size ? LDP_BAD_PDU_LENGTH : LDP_SUCCESS);
	ck_assert(pdu.sender.lsr_id == 0xc0000201 && pdu.messages.left == 8);
}

/* Counts by type, with tshark's counts as the judge. No PDU in these files spans two packets. */
static void decode_packet(struct reader packet, unsigned counts[])
{
	uint8_t protocol = packet.at[9];
	struct ldp_message message;
	struct ldp_pdu pdu;
	struct bytes result;

	packet = read_view(&packet, packet.at[2] << 8 | packet.at[3]);
	read_skip(&packet, 20);
	read_skip(&packet, protocol == IPPROTO_UDP ? 8 : 4 * (packet.at[12] >> 4));
	while (packet.left) {
		ck_assert_int_eq(ldp_pdu_read(&packet, &pdu), LDP_SUCCESS);
		while (pdu.messages.left) {
			struct writer out = writer_of(result.data, sizeof(result.data));

			ck_assert(ldp_message_read(&pdu.messages, &message));
			ck_assert_int_eq(recode(&message, &out), LDP_SUCCESS);
			counts[message.type]++;
		}
	}
}

static bool decode_capture(const char *name, size_t link_header, unsigned counts[])
{
	struct reader capture;
	struct bytes file;

	if (!test_load_capture(name, &file))
		return false;
	capture = reader_of(file.data + 24, file.size - 24);
	while (capture.left) {
		struct reader header = read_view(&capture, 16);
		struct reader frame = read_view(&capture, header.at[8] | header.at[9] << 8);

		read_skip(&frame,
			  link_header + (link_header == 14 && frame.at[12] == 0x81 ? 4 : 0));
		decode_packet(frame, counts);
	}
	return true;
}

TEST(captures_of_other_routers_decode)
{
	unsigned counts[LDP_LABEL_ABORT + 1] = { 0 };

	if (!decode_capture("ldp-common-session.pcap", 14, counts) ||
	    !decode_capture("mpls-ldp-hello.pcap", 4, counts))
		return;
	ck_assert_uint_eq(counts[LDP_HELLO], 9 + 1);
	ck_assert_uint_eq(counts[LDP_NOTIFICATION], 1);
	ck_assert_uint_eq(counts[LDP_INITIALIZATION], 1);
	ck_assert_uint_eq(counts[LDP_KEEPALIVE], 2);
	ck_assert_uint_eq(counts[LDP_ADDRESS], 2);
	ck_assert_uint_eq(counts[LDP_LABEL_MAPPING], 15);
	ck_assert_uint_eq(counts[LDP_LABEL_WITHDRAW], 5);
	ck_assert_uint_eq(counts[LDP_LABEL_RELEASE], 5);
}
