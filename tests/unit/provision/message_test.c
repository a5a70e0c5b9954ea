#include "provision/message.h"
#include "tests/unit/test.h"

/* As doc/controller.md has them. */
static const struct {
	const char *bytes;
	struct provision_message message;
} vectors[] = {
	{ "01 00 0000", { .type = PROVISION_KEEPALIVE } },
	{ "01 01 001f 03776562 00080000 00080002 03 2e 06 0000 01bb 18 04 c6336400 00 00 03726564",
	  { PROVISION_ADD,
	    .flow = { "web",
		      { "red", .source = { { AF_INET, { 198, 51, 100 } }, 24 },
			.destination_port = 443, .protocol = 6, .has_dscp = true, .dscp = 46 },
		      0x80000,
		      0x80002,
		      .edge_to_edge = true } } },
	{ "01 02 0004 03776562", { PROVISION_REMOVE, .flow = { .name = "web" } } },
	{ "01 03 0008 0000000000000007", { PROVISION_COMMIT, .serial = 7 } },
	{ "01 04 0008 0000000000000007", { PROVISION_COMMITTED, .serial = 7 } },
	{ "01 05 0007 00080000 026e6f", { PROVISION_RESULT, .flow_id = 0x80000, .refusal = "no" } },
};

static enum provision_status status_of(const void *bytes, size_t size)
{
	struct reader stream = reader_of(bytes, size);
	struct provision_message message;
	enum provision_status status = provision_read(&stream, &message);

	ck_assert_uint_eq(stream.left, status == PROVISION_READ ? 0 : size);
	return status;
}

TEST_EACH(messages_are_as_documented_both_ways, ARRAY_SIZE(vectors))
{
	struct bytes bytes = hex(vectors[_i].bytes);
	struct reader stream = reader_of(bytes.data, bytes.size);
	uint8_t buffer[PROVISION_MAX_SIZE];
	struct writer out = writer_of(buffer, sizeof(buffer));
	struct provision_message message;

	provision_write(&out, &vectors[_i].message);
	assert_hex(buffer, out.used, vectors[_i].bytes);
	ck_assert_int_eq(provision_read(&stream, &message), PROVISION_READ);
	ck_assert_mem_eq(&message, &vectors[_i].message, sizeof(message));
}

TEST_EACH(a_short_stream_waits_and_a_short_or_long_body_is_malformed, ARRAY_SIZE(vectors))
{
	struct bytes bytes = hex(vectors[_i].bytes);

	for (size_t size = 0; size < bytes.size; size++)
		ck_assert_int_eq(status_of(bytes.data, size), PROVISION_INCOMPLETE);
	for (size_t size = 4; size <= bytes.size + 1 && _i; size++) {
		bytes.data[3] = size - 4;
		ck_assert_int_eq(status_of(bytes.data, size),
				 size == bytes.size ? PROVISION_READ : PROVISION_MALFORMED);
	}
}

TEST(an_unknown_type_passes_and_other_oddities_do_not)
{
	static const struct {
		const char *bytes;
		enum provision_status status;
	} cases[] = {
		{ "01 63 0002 abcd", PROVISION_READ },
		{ "02 00 0000", PROVISION_OTHER_VERSION },
		{ "01 63 01fc", PROVISION_INCOMPLETE },
		{ "01 63 01fd", PROVISION_MALFORMED },
		{ "01 02 0003 02611b", PROVISION_MALFORMED },
		{ "01 01 001a 0161 00080000 00000000 00 00 00 0000 0000 21 04 0a000000 0000 00",
		  PROVISION_MALFORMED },
	};

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		struct bytes bytes = hex(cases[i].bytes);

		ck_assert_int_eq(status_of(bytes.data, bytes.size), cases[i].status);
	}
}
