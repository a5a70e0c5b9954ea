#include "lib/ipfix/decode.h"
#include "lib/ipfix/encode.h"
#include "tests/unit/test.h"

#define ENTERPRISE 32473
#define ROUTER 0xc0000201

/* RFC 7011 appendix A: the sets of A.2.1, A.3, A.2.2 and A.4.1, and a record for the last. */
#define RFC_SETS                                                                         \
	"0002 001c 0100 0005 0008 0004 000c 0004 000f 0004 0002 0004 0001 0004"          \
	"0100 0040 c000020c c00002fe c0000201 00001391 00518c81"                         \
	"          c000021b c0000217 c0000202 000002ec 0005ef46"                         \
	"          c0000238 c0000241 c0000203 00000005 00001986"                         \
	"0002 0020 0101 0005 0008 0004 000c 0004 800f 0004 00000009 0002 0004 0001 0004" \
	"0003 0018 0102 0003 0001 008d 0004 0029 0002 002a 0002 0000"                    \
	"0102 000c 00000001 0159 27d9"

/* As doc/ipfix.md has them. */
#define SOURCE_TEMPLATE                                                       \
	"0002 002c 0106 0006 800a 0002 00007ed9 800b 0004 00007ed9 0143 0008" \
	"800c 0008 00007ed9 0056 0008 0055 0008"
#define SOURCE_SET                                                                    \
	"0106 002a 03e9 c0000202 0000000000000064 0000000000000007 0000000000000005 " \
	"00000000000001f4"
#define ROUTER_TEMPLATE "0003 0016 0100 0003 0001 0095 0004 00a6 0008 012c ffff"
#define REPORT_SET                                                                           \
	"0102 0045 00080000 00000000000003e8 00000000000007d0 01 00000000 00000003 0a000102" \
	"0000000000000005 00000000000001f4 83aa7e81 80000000 00 01 00 02 03 776562"

struct session {
	struct ipfix_decoder decoder;
	struct ipfix_records records;
	uint32_t domain;
	uint32_t sequence;
};

static struct session start(bool over_udp)
{
	return (struct session){ { ENTERPRISE, .over_udp = over_udp }, .domain = ROUTER };
}

static void finish(struct session *session)
{
	ipfix_decoder_free(&session->decoder);
	VEC_FREE(&session->records.list);
}

static bool decode(struct session *session, const void *bytes, size_t size)
{
	void *exact = xmemdup(bytes, size);
	bool ok = ipfix_decode(&session->decoder, reader_of(exact, size), &session->records);

	free(exact);
	return ok;
}

static bool decode_sets(struct session *session, const void *sets, size_t size)
{
	uint8_t buffer[9000];
	struct writer out = writer_of(buffer, sizeof(buffer));

	write_u16(&out, 10);
	write_u16(&out, 16 + size);
	write_u32(&out, 0);
	write_u32(&out, session->sequence);
	write_u32(&out, session->domain);
	write_bytes(&out, sets, size);
	return decode(session, buffer, out.used);
}

static bool feed(struct session *session, const char *text)
{
	struct bytes sets = hex(text);

	return decode_sets(session, sets.data, sets.size);
}

static void feed_templates(struct session *session)
{
	uint8_t buffer[IPFIX_DATAGRAM_SIZE];
	struct writer out = writer_of(buffer, sizeof(buffer));

	ipfix_write_templates(&out, &(struct ipfix_encoder){ ENTERPRISE, .router_id = ROUTER }, 0);
	ck_assert(writer_ok(&out) && decode(session, buffer, out.used));
}

static struct bytes encode(const struct ipfix_record *records, size_t count)
{
	struct bytes message;
	struct writer out = writer_of(message.data, sizeof(message.data));
	struct ipfix_encoder encoder = { ENTERPRISE, ROUTER, 9 };

	ck_assert_uint_eq(ipfix_write_records(&out, &encoder, 0x01020304, records, count), count);
	message.size = out.used;
	return message;
}

#define EXAMPLES 12

/* One for each template. They are static, so that their padding is zero. */
static const struct ipfix_record *examples(void)
{
#define V4                          \
	{                           \
		AF_INET,            \
		{                   \
			10, 0, 1, 2 \
		}                   \
	}
#define V6                                           \
	{                                            \
		AF_INET6,                            \
		{                                    \
			0x20, 1, 0xd, 0xb8, [15] = 1 \
		}                                    \
	}
#define RECORD(kind, ...)                 \
	{                                 \
		kind, ROUTER, __VA_ARGS__ \
	}
	static const struct ipfix_record records[EXAMPLES] = {
		RECORD(IPFIX_REPORT, .report = { { 1000, 2000 },
						 5,
						 500,
						 1500000000,
						 0x80000,
						 0,
						 3,
						 IPFIX_OUT,
						 IPFIX_INGRESS,
						 IPFIX_TRANSPORT,
						 0,
						 false,
						 V4,
						 "web" }),
		RECORD(IPFIX_SOURCE, .source = { 100, 7, 5, 500, 0xc0000202, 1001 }),
		RECORD(IPFIX_ROUTER, .router = { "pe1", UINT64_MAX }),
		RECORD(IPFIX_INTERFACE, .interface = { 3, "eth1", { V6, 64 } }),
		RECORD(IPFIX_REPORT,
		       .report = { { 1, 2 }, .marked_at = 1797741884999999999, .next_hop = V6 }),
		RECORD(IPFIX_REPORT, .report = { { 1, 2 },
						 .marked_at = 4000000000000000001,
						 .in_ifindex = 4,
						 .role = IPFIX_EGRESS,
						 .distance = 255,
						 .edge_to_edge = true }),
		RECORD(IPFIX_BLOCK_END, .block_end = { { 1, 2 }, 3, IPFIX_OVERFLOW }),
		RECORD(IPFIX_NEW_FLOW,
		       .new_flow = { { 1, 2 }, 3, 4, { V4, V4, 5, 6, 17 }, 46, "red" }),
		RECORD(IPFIX_NEW_FLOW, .new_flow = { { 1, 2 }, .tuple = { V6, V6, 5, 6, 6 } }),
		RECORD(IPFIX_SAMPLE, .sample = { 1, 0xfffff, 64, V6, { V4, V4, 5, 6, 17 } }),
		RECORD(IPFIX_SAMPLE, .sample = { 1, 16, 64, V4, { V6, V6, 5, 6, 17 } }),
		RECORD(IPFIX_SAMPLE, .sample = { .time = 1, .label = 16 }),
	};

	return records;
}

TEST(records_are_written_as_documented)
{
	struct bytes message = encode(examples(), 2);

	assert_hex(message.data, message.size,
		   "000a 007f 01020304 00000009 c0000201" REPORT_SET SOURCE_SET);
}

TEST(templates_are_written_as_documented)
{
	struct bytes source = hex(SOURCE_TEMPLATE), router = hex(ROUTER_TEMPLATE);
	uint8_t buffer[IPFIX_DATAGRAM_SIZE];
	struct writer out = writer_of(buffer, sizeof(buffer));

	ipfix_write_templates(&out, &(struct ipfix_encoder){ .enterprise = ENTERPRISE }, 0);
	ck_assert(memmem(buffer, out.used, source.data, source.size));
	ck_assert(memmem(buffer, out.used, router.data, router.size));
}

TEST(every_kind_of_record_comes_back_the_same)
{
	struct bytes message = encode(examples(), EXAMPLES);
	struct session session = start(true);

	feed_templates(&session);
	ck_assert(decode(&session, message.data, message.size));
	ck_assert_uint_eq(session.records.list.count, EXAMPLES);
	for (size_t i = 0; i < EXAMPLES; i++)
		ck_assert_mem_eq(&session.records.list.items[i], &examples()[i],
				 sizeof(struct ipfix_record));
	finish(&session);
}

TEST(a_message_takes_the_records_that_fit_in_any_room)
{
	for (size_t room = 0; room < encode(examples(), EXAMPLES).size; room++) {
		uint8_t *buffer = xmalloc(room + 1);
		struct writer out = writer_of(buffer, room);
		struct ipfix_encoder encoder = { ENTERPRISE, ROUTER, 9 };
		size_t taken =
			ipfix_write_records(&out, &encoder, 0x01020304, examples(), EXAMPLES);

		ck_assert_uint_eq(encoder.sequence, 9 + taken);
		ck_assert_uint_eq(out.used, encode(examples(), taken).size);
		ck_assert(!memcmp(buffer, encode(examples(), taken).data, out.used));
		ck_assert_uint_gt(encode(examples(), taken + 1).size, room);
		free(buffer);
	}
}

TEST(the_examples_of_the_rfc_are_counted_and_skipped)
{
	struct session session = start(false);

	ck_assert(feed(&session, RFC_SETS SOURCE_TEMPLATE SOURCE_SET));
	ck_assert_uint_eq(session.decoder.counters.skipped, 4);
	ck_assert_uint_eq(session.decoder.counters.without_template, 0);
	ck_assert_uint_eq(session.records.list.count, 1);
	ck_assert_mem_eq(session.records.list.items, &examples()[1], sizeof(struct ipfix_record));
	finish(&session);
}

/* Sections 6.2 and 7. Another enterprise's element 166 is not IANA's. */
TEST(order_short_integers_long_lengths_padding_and_strange_elements_make_no_difference)
{
	struct session session = start(true);

	ck_assert(feed(&session, "0003 0022 0400 0005 0001 012c ffff 80a6 0001 00000009"
				 "          0139 ffff 00a6 0002 0095 0004"
				 "0400 0017 ff0003 70c331 55 02aabb 0102 c0000201 000000"));
	ck_assert_uint_eq(session.records.list.count, 1);
	ck_assert_int_eq(session.records.list.items->kind, IPFIX_ROUTER);
	ck_assert_str_eq(session.records.list.items->router.name, "p?1");
	ck_assert_uint_eq(session.records.list.items->router.not_sent, 0x102);
	finish(&session);
}

TEST(another_enterprise_number_makes_other_elements)
{
	struct session session = start(true);

	session.decoder.enterprise = 9;
	ck_assert(feed(&session, SOURCE_TEMPLATE SOURCE_SET));
	ck_assert_uint_eq(session.records.list.count, 0);
	ck_assert_uint_eq(session.decoder.counters.skipped, 1);
	finish(&session);
}

TEST(impossible_values_skip_only_their_record)
{
	const struct ipfix_record records[] = {
		{ IPFIX_REPORT, .report = { { 2, 2 } } },
		{ IPFIX_REPORT, .report = { { 1, 2 }, .flow_id = 1 << 20 } },
		{ IPFIX_REPORT, .report = { { 1, 2 }, .role = 3 } },
		{ IPFIX_BLOCK_END, .block_end = { { 1, UINT64_MAX } } },
		{ IPFIX_INTERFACE, .interface = { .address = { V4, 33 } } },
		examples()[1],
	};
	struct bytes message = encode(records, ARRAY_SIZE(records));
	struct session session = start(true);

	feed_templates(&session);
	ck_assert(decode(&session, message.data, message.size));
	ck_assert_uint_eq(session.decoder.counters.skipped, 5);
	ck_assert_uint_eq(session.records.list.count, 1);
	finish(&session);
}

TEST(every_truncation_of_a_message_is_refused_and_a_stream_waits_for_the_rest)
{
	struct bytes message = encode(examples(), EXAMPLES);
	struct session session = start(false);
	struct reader stream, cut;

	feed_templates(&session);
	for (size_t size = 0; size < message.size; size++) {
		stream = reader_of(message.data, size);
		ck_assert(!decode(&session, message.data, size));
		ck_assert(!ipfix_cut_message(&stream, &cut) && stream.left == size);
	}
	ck_assert_uint_eq(session.records.list.count, 0);
	stream = reader_of(message.data, message.size + 3);
	ck_assert(ipfix_cut_message(&stream, &cut) && cut.left == message.size && stream.left == 3);
	stream = reader_of("GET / HTTP/1.0", 14);
	ck_assert(ipfix_cut_message(&stream, &cut) && !decode(&session, cut.at, cut.left));
	finish(&session);
}

/* The lengths agree with each cut, so only the record or the template itself is short. */
TEST(no_truncation_of_a_set_gives_a_record)
{
	static const char *const sets[] = { REPORT_SET, SOURCE_TEMPLATE, ROUTER_TEMPLATE };
	struct session session = start(true);

	feed_templates(&session);
	for (size_t i = 0; i < ARRAY_SIZE(sets); i++) {
		struct bytes set = hex(sets[i]);
		/* Less than the shortest record is padding. */
		size_t padding = i ? 8 : set.size - strlen("web");

		for (size_t size = 4; size < set.size; size++) {
			set.data[3] = size;
			ck_assert_int_eq(decode_sets(&session, set.data, size), size < padding);
		}
	}
	ck_assert_uint_eq(session.records.list.count, 0);
	finish(&session);
}

TEST(a_malformed_set_discards_the_whole_message)
{
	static const char *const sets[] = {
		"0106 0003",			      /* shorter than its header */
		"0106 0005",			      /* longer than the message */
		"0002 000c 00ff 0001 0001 0004",      /* a reserved template ID */
		"0002 000c 0200 0001 0001 0000",      /* records of no length */
		"0003 000e 0200 0001 0000 0001 0004", /* no scope */
		"0003 000e 0200 0001 0002 0001 0004", /* more scope than fields */
	};
	struct session session = start(true);

	for (size_t i = 0; i < ARRAY_SIZE(sets); i++) {
		char *text = xasprintf(SOURCE_TEMPLATE SOURCE_SET "%s", sets[i]);

		ck_assert_msg(!feed(&session, text), "%s", sets[i]);
		free(text);
	}
	ck_assert_uint_eq(session.decoder.counters.malformed, ARRAY_SIZE(sets));
	ck_assert_uint_eq(session.records.list.count, 0);
	finish(&session);
}

/* Figures T, U and V. */
TEST_EACH(templates_are_withdrawn_only_over_tcp, 2)
{
	struct session session = start(_i);

	ck_assert(feed(&session, SOURCE_TEMPLATE "0003 0008 0003 0000" SOURCE_SET));
	ck_assert(feed(&session, "0002 0008 0106 0000" SOURCE_SET));
	ck_assert(feed(&session, SOURCE_TEMPLATE "0002 0008 0002 0000" SOURCE_SET));
	ck_assert_uint_eq(session.records.list.count, _i ? 3 : 1);
	ck_assert_uint_eq(session.decoder.counters.without_template, _i ? 0 : 2);
	finish(&session);
}

TEST(gaps_in_the_sequence_are_counted_across_the_wrap_but_not_across_a_restart)
{
	static const uint32_t numbers[] = { UINT32_MAX - 1, UINT32_MAX, 3, 4, 0, 1 };
	struct session session = start(true);

	for (size_t i = 0; i < ARRAY_SIZE(numbers); i++) {
		session.sequence = numbers[i];
		ck_assert(feed(&session, SOURCE_TEMPLATE SOURCE_SET));
	}
	ck_assert_uint_eq(session.decoder.counters.missed, 3);
	finish(&session);
}

TEST(templates_belong_to_their_domain_and_are_bounded)
{
	struct session session = start(true);
	struct bytes template = hex(SOURCE_TEMPLATE);

	for (size_t i = 0; i < IPFIX_MAX_TEMPLATES + 3; i++) {
		template.data[5] = i;
		ck_assert(decode_sets(&session, template.data, template.size));
	}
	ck_assert_uint_eq(session.decoder.counters.refused_templates, 3);
	ck_assert(feed(&session, SOURCE_TEMPLATE SOURCE_SET));
	for (session.domain = 0; session.domain < 20; session.domain++)
		ck_assert(feed(&session, SOURCE_SET));
	ck_assert_uint_eq(session.records.list.count, 1);
	ck_assert_uint_eq(session.decoder.domains.count, IPFIX_MAX_DOMAINS);
	finish(&session);
}
