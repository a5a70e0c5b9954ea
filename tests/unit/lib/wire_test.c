#include "lib/mpls.h"
#include "lib/reader.h"
#include "lib/writer.h"
#include "tests/unit/test.h"

TEST(a_read_past_the_end_gives_zero_and_fails_for_good)
{
	struct reader reader = reader_of("\x01\x02\x03", 3);

	ck_assert_uint_eq(read_u16(&reader), 0x0102);
	ck_assert_uint_eq(read_u16(&reader), 0);
	ck_assert_uint_eq(read_u8(&reader), 0);
	ck_assert(!reader_ok(&reader));
}

TEST(a_view_cannot_read_past_its_own_end)
{
	struct reader reader = reader_of("\x01\x02\x03", 3);
	struct reader view = read_view(&reader, 1);

	ck_assert_uint_eq(read_u16(&view), 0);
	ck_assert(!reader_ok(&view));
	ck_assert_uint_eq(read_u16(&reader), 0x0203);
	ck_assert(reader_done(&reader));
}

TEST(a_writer_fills_in_lengths_and_rewinds_after_an_overflow)
{
	uint8_t buffer[7];
	struct writer writer = writer_of(buffer, sizeof(buffer));
	size_t length = write_length_begin(&writer);

	write_u32(&writer, 0x0a0b0c0d);
	write_u16(&writer, 1);
	ck_assert(!writer_ok(&writer));
	writer_rewind(&writer, 6);
	write_length_end(&writer, length);
	assert_hex(buffer, writer.used, "0004 0a0b0c0d");
}

/* RFC 3032 figure 1: 20 bits of label, 3 of TC, the bottom-of-stack bit, 8 of TTL. */
TEST(a_label_stack_entry_has_its_fields_in_place)
{
	ck_assert_uint_eq(mpls_entry(0x12345, 5, true, 0x40), 0x12345b40);
	ck_assert_uint_eq(mpls_label(0xfedcb4ff), 0xfedcb);
	ck_assert_uint_eq(mpls_tc(0xfedcb4ff), 2);
	ck_assert(!mpls_bottom(0xfedcb4ff));
	ck_assert_uint_eq(mpls_ttl(0xfedcb4ff), 255);
}
