#include "lib/ospf/api.h"
#include "tests/unit/test.h"

/* Area 0.0.0.1, age 5, opaque type 250, from 192.0.2.9: SI 1001, an unknown TLV, and SI 77. */
#define UPDATE                                            \
	"01 0c 003c 00000000 00000000 00000001 00 000000" \
	"0005 42 0a fa000000 c0000209 80000001 1234 0030" \
	"0001 0002 03e9 0000 0007 0005 0102030405 000000 0001 0002 004d 0000"

TEST(an_si_lsa_decodes_past_unknown_tlvs)
{
	struct bytes bytes = hex(UPDATE);
	struct ospf_api_message message;
	uint16_t identifier;

	ck_assert_uint_eq(ospf_api_size(reader_of(bytes.data, 8)), bytes.size);
	ck_assert(ospf_api_read(reader_of(bytes.data, bytes.size), &message));
	ck_assert(message.area == 1 && message.router == 0xc0000209 && !message.own &&
		  !message.flushed);
	ck_assert(message.lsa_type == 10 && message.opaque_type == 250);
	ck_assert(ospf_source_next(&message.tlvs, &identifier) && identifier == 1001);
	ck_assert(ospf_source_next(&message.tlvs, &identifier) && identifier == 77);
	ck_assert(!ospf_source_next(&message.tlvs, &identifier));
}

TEST(every_truncation_of_an_lsa_notification_is_refused)
{
	struct ospf_api_message message;
	struct bytes bytes = hex(UPDATE);

	for (size_t size = 0; size < bytes.size; size++) {
		bytes.data[3] = MAX(size, 8) - 8;
		ck_assert(!ospf_api_read(reader_of(bytes.data, size), &message));
	}
}

TEST(an_si_lsa_has_one_padded_tlv_for_each_identifier)
{
	uint8_t buffer[64];
	struct writer out = writer_of(buffer, sizeof(buffer));

	ospf_api_write_sources(&out, 1, 250, 0, (uint16_t[]){ 77, 1001 }, 2);
	assert_hex(buffer, out.used,
		   "01 05 002c 00000005 00000000 00000001"
		   "0000 00 0a fa000000 00000000 00000000 0000 0024 0001 0002 004d 0000 0001 0002 "
		   "03e9 0000");
}

/* The API has no specification. tests/topology/test_ospf.py shows that ospfd takes these bytes. */
TEST(a_probe_is_an_empty_link_local_lsa_on_an_address)
{
	uint8_t buffer[64];
	struct writer out = writer_of(buffer, sizeof(buffer));

	ospf_api_write_probe(&out, 0xc0000201, 250);
	assert_hex(buffer, out.used,
		   "01 05 001c 00000005 c0000201 00000000"
		   "0000 00 09 fa000000 00000000 00000000 0000 0014");
}

TEST(a_subscription_claims_the_type_and_asks_for_area_opaque_lsas)
{
	uint8_t buffer[64];
	struct writer out = writer_of(buffer, sizeof(buffer));

	ospf_api_write_subscription(&out, 250);
	assert_hex(buffer, out.used,
		   "01 01 0004 00000001 0a fa 0000  01 03 0004 00000003 0200 02 00"
		   "01 04 0004 00000004 0200 02 00");
}

TEST(a_deletion_names_the_area_and_the_opaque_id)
{
	uint8_t buffer[64];
	struct writer out = writer_of(buffer, sizeof(buffer));

	ospf_api_write_delete(&out, 1, 250, 2);
	assert_hex(buffer, out.used, "01 06 000c 00000006 00000001 0a fa 0000 00000002");
}

TEST(ospfd_says_where_it_is_ready_and_why_it_refuses)
{
	struct bytes ready = hex("01 0b 0008 00000000 0a fa 0000 00000007");
	struct bytes refusal = hex("01 0a 0004 00000001 fb 000000");
	struct ospf_api_message message;

	ck_assert(ospf_api_read(reader_of(ready.data, ready.size), &message));
	ck_assert(message.lsa_type == 10 && message.opaque_type == 250 && message.area == 7);
	ck_assert(ospf_api_read(reader_of(refusal.data, refusal.size), &message));
	ck_assert_str_eq(ospf_api_error_name(message.error), "another client has the opaque type");
	ck_assert_str_eq(ospf_api_error_name(INT8_MIN), "internal error");
	ck_assert_str_eq(ospf_api_error_name(1), "internal error");
}
