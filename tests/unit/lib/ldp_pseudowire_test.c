/* The bytes are written out from the figures of RFC 8077. */
#include "lib/ldp/pseudowire.h"

#include "tests/unit/test.h"

#define SLC_TLV 0x07f0

static const struct {
	const char *hex;
	struct ldp_pw_message message;
} samples[] = {
	{ "0400 002c 00000001 0100 0010 80 8005 08 00000009 00000064 01 04 05dc"
	  "0200 0004 00000010 896a 0004 00000006 87f0 0000",
	  { 0x0400, { true, 5, 9, 100, 1500 }, 16, .has_status = true, 6, .slc = true } },
	{ "0400 0028 00000001 0100 0010 80 0004 08 00000000 ffffffff 01 04 2328"
	  "0200 0004 000fffff 0600 0004 00000007",
	  { 0x0400, { false, 4, 0, UINT32_MAX, 9000 }, 0xfffff, .has_request_id = true, 7 } },
	{ "0402 002a 00000001 0100 000c 80 8005 04 00000009 00000064 0200 0004 00000010"
	  "0300 000a 00000025 00000000 0000",
	  { 0x0402, { true, 5, 9, 100, 0 }, 16, .code = 0x25 } },
	{ "0403 0010 00000001 0100 0008 80 0005 00 00000009",
	  { 0x0403, { false, 5, 9, 0, 0 }, .label = LABEL_NONE } },
	{ "0001 002a 00000001 0300 000a 00000028 00000000 0000 896a 0004 00000001"
	  "0100 000c 80 8005 04 00000009 00000064",
	  { 0x0001, { true, 5, 9, 100, 0 }, LABEL_NONE, 0x28, true, .status = 1 } },
};

static struct ldp_message frame_of(const struct bytes *bytes)
{
	struct reader in = reader_of(bytes->data, bytes->size);
	struct ldp_message message;

	ck_assert(ldp_message_read(&in, &message) && !in.left);
	return message;
}

static void assert_writes(const struct ldp_pw_message *message, const char *expected)
{
	uint8_t buffer[128];
	struct writer out = writer_of(buffer, sizeof(buffer));

	ldp_pw_message_write(&out, 1, SLC_TLV, message);
	assert_hex(buffer, out.used, expected);
}

TEST_EACH(a_pseudowire_message_is_written_and_read_as_the_rfc_draws_it, ARRAY_SIZE(samples))
{
	struct bytes bytes = hex(samples[_i].hex);
	struct ldp_message message = frame_of(&bytes);
	struct ldp_pw_message read;

	assert_writes(&samples[_i].message, samples[_i].hex);
	ck_assert(ldp_names_pseudowire(&message));
	ck_assert_int_eq(ldp_pw_message_read(&message, SLC_TLV, &read), LDP_SUCCESS);
	assert_writes(&read, samples[_i].hex);
}

TEST_EACH(a_pseudowire_message_that_ends_within_a_tlv_is_refused, ARRAY_SIZE(samples))
{
	struct bytes bytes = hex(samples[_i].hex);
	struct ldp_message message = frame_of(&bytes);
	size_t size = message.tlvs.left, boundary = 0;
	struct ldp_pw_message read;

	for (size_t cut = 0; cut < size; cut++) {
		message.tlvs.left = cut;
		if (cut == boundary)
			boundary += 4 + message.tlvs.at[cut + 3];
		else
			ck_assert_int_eq(ldp_pw_message_read(&message, SLC_TLV, &read),
					 LDP_BAD_TLV_LENGTH);
	}
}

TEST(a_pwid_element_that_is_cut_short_is_refused)
{
	struct bytes tlv = hex("0100 0010 80 8005 08 00000009 00000064 01 04 05dc");
	struct ldp_pw_message read;

	for (uint8_t size = 0; size <= 16; size++) {
		struct ldp_message message = { LDP_LABEL_WITHDRAW,
					       .tlvs = reader_of(tlv.data, 4 + size) };

		tlv.data[3] = size;
		ck_assert_int_eq(ldp_pw_message_read(&message, SLC_TLV, &read),
				 size < 16 ? LDP_BAD_TLV_LENGTH : LDP_SUCCESS);
	}
}

#define LABEL " 0200 0004 00000010"

static const struct {
	const char *tlvs;
	enum ldp_status status;
} mappings[] = {
	{ "0100 0014 80 8005 0c 00000000 00000001 0c 04 0102 01 04 05dc" LABEL, LDP_SUCCESS },
	{ "0100 000e 80 8005 06 00000000 00000001 0c 00" LABEL, LDP_MALFORMED_TLV },
	{ "0100 000f 80 8005 07 00000000 00000001 01 03 05" LABEL, LDP_MALFORMED_TLV },
	{ "0100 0010 80 8005 08 00000000 00000001 01 05 05dc" LABEL, LDP_MALFORMED_TLV },
	{ "0100 000c 80 8005 04 00000000 00000000" LABEL, LDP_MALFORMED_TLV },
	{ "0100 0008 80 8005 00 00000000" LABEL, LDP_UNKNOWN_FEC },
	{ "0100 000c 80 8005 04 00000000 00000001", LDP_MISSING_PARAMETERS },
	{ "0100 000c 80 8005 04 00000000 00000001 0200 0004 00000003", LDP_MALFORMED_TLV },
};

TEST_EACH(a_pseudowire_mapping_is_judged_by_its_parameters, ARRAY_SIZE(mappings))
{
	struct bytes tlvs = hex(mappings[_i].tlvs);
	struct ldp_message message = { LDP_LABEL_MAPPING, .tlvs = reader_of(tlvs.data, tlvs.size) };
	struct ldp_pw_message read;

	ck_assert_int_eq(ldp_pw_message_read(&message, SLC_TLV, &read), mappings[_i].status);
	ck_assert(mappings[_i].status || read.fec.mtu == 1500);
}
