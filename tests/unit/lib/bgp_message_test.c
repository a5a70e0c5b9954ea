/* The bytes are written out from the RFCs' figures. */
#include "lib/alloc.h"
#include "lib/bgp/as_path.h"
#include "lib/bgp/community.h"
#include "lib/bgp/open.h"
#include "lib/bgp/vpn.h"
#include "tests/unit/test.h"

#define MARKER "ffffffffffffffffffffffffffffffff"
#define READER(bytes) reader_of((bytes).data, (bytes).size)

static const struct {
	const char *header;
	enum bgp_error error;
	const char *data;
} bad_headers[] = {
	{ "ffffffffffffffffffffffffffffff00 0013 04", BGP_NOT_SYNCHRONIZED, "" },
	{ MARKER "0012 04", BGP_BAD_MESSAGE_LENGTH, "0012" },
	{ MARKER "1001 02", BGP_BAD_MESSAGE_LENGTH, "1001" },
	{ MARKER "0014 04", BGP_BAD_MESSAGE_LENGTH, "0014" },
	{ MARKER "001c 01", BGP_BAD_MESSAGE_LENGTH, "001c" },
	{ MARKER "0016 02", BGP_BAD_MESSAGE_LENGTH, "0016" },
	{ MARKER "0013 00", BGP_BAD_MESSAGE_TYPE, "00" },
	{ MARKER "0013 06", BGP_BAD_MESSAGE_TYPE, "06" },
};

TEST_EACH(a_bad_header_names_its_bad_field, ARRAY_SIZE(bad_headers))
{
	struct bytes header = hex(bad_headers[_i].header);
	struct bgp_notification error;
	uint8_t type;
	size_t size;

	ck_assert(!bgp_header_read(READER(header), &type, &size, &error));
	ck_assert_int_eq(error.error, bad_headers[_i].error);
	assert_hex(error.data, error.size, bad_headers[_i].data);
}

#define OPEN_BODY                                                            \
	"04 5ba0 005a c0000201 24 02 22  01 04 0001 00 04  01 04 0002 00 80" \
	"02 00  05 06 0001 0004 0002  08 04 0001 04 0a  41 04 fa56ea00"

TEST(an_open_reads_and_writes_its_capabilities)
{
	struct bytes body = hex(OPEN_BODY), written;
	struct writer out = writer_of(written.data, sizeof(written.data));
	struct bgp_notification error;
	struct bgp_open open;

	ck_assert(bgp_open_read(READER(body), &open, &error));
	ck_assert_uint_eq(open.as, 4200000000);
	ck_assert_uint_eq(open.identifier, test_router_id("192.0.2.1"));
	ck_assert_uint_eq(open.hold_time, 90);
	ck_assert_uint_eq(open.families,
			  BGP_FAMILY_BIT(BGP_IPV4_LABELLED) | BGP_FAMILY_BIT(BGP_IPV6_VPN));
	ck_assert_uint_eq(open.ipv6_next_hops, BGP_FAMILY_BIT(BGP_IPV4_LABELLED));
	ck_assert(open.four_byte_as && open.route_refresh);
	bgp_open_write(&out, &open);
	assert_hex(written.data, out.used, MARKER "0041 01" OPEN_BODY);
}

#define RESTART_BODY \
	"04 0001 005a c0000201 14 02 12  01 04 0001 00 01  40 0a 8fff 0001 01 00 0002 80 80"

TEST(the_graceful_restart_capability_is_read_and_written)
{
	struct bytes body = hex(RESTART_BODY), written;
	struct writer out = writer_of(written.data, sizeof(written.data));
	struct bgp_notification error;
	struct bgp_open open;

	ck_assert(bgp_open_read(READER(body), &open, &error));
	ck_assert(open.restart.present && open.restart.restarted);
	ck_assert_uint_eq(open.restart.time, 4095);
	ck_assert_uint_eq(open.restart.families,
			  BGP_FAMILY_BIT(BGP_IPV4_UNICAST) | BGP_FAMILY_BIT(BGP_IPV6_VPN));
	ck_assert_uint_eq(open.restart.preserved, BGP_FAMILY_BIT(BGP_IPV6_VPN));
	bgp_open_write(&out, &open);
	assert_hex(written.data, out.used, MARKER "0031 01" RESTART_BODY);
}

TEST(only_the_last_restart_capability_counts_without_its_unknown_flags_and_families)
{
	struct bytes body = hex("04 0001 005a c0000201 16 02 14  40 06 8001 0002 01 80"
				"40 0a 7078 0019 46 80 0001 04 7f");
	struct bgp_notification error;
	struct bgp_open open;

	ck_assert(bgp_open_read(READER(body), &open, &error));
	ck_assert(!open.restart.restarted && !open.restart.preserved);
	ck_assert_uint_eq(open.restart.time, 120);
	ck_assert_uint_eq(open.restart.families, BGP_FAMILY_BIT(BGP_IPV4_LABELLED));
}

TEST(every_truncation_of_an_open_is_refused)
{
	struct bytes body = hex(OPEN_BODY);
	struct bgp_notification error;
	struct bgp_open open;

	for (size_t size = 1; size < body.size; size++) {
		void *exact = xmemdup(body.data, size);

		ck_assert(!bgp_open_read(reader_of(exact, size), &open, &error));
		free(exact);
	}
}

static const struct {
	const char *body;
	enum bgp_error error;
	bgp_family_set families;
} opens[] = {
	{ "04 0001 0000 01010101 00", BGP_NO_ERROR, BGP_FAMILY_BIT(BGP_IPV4_UNICAST) },
	{ "04 0001 0003 01010101 0b 02 09 01 04 0019 00 46 f0 01 00", BGP_NO_ERROR, 0 },
	{ "04 0001 0003 01010101 ff ff 0009 02 0006 01 04 0002 00 01", BGP_NO_ERROR,
	  BGP_FAMILY_BIT(BGP_IPV6_UNICAST) },
	{ "03 0001 0003 01010101 00", BGP_UNSUPPORTED_VERSION, 0 },
	{ "04 0001 0002 01010101 00", BGP_UNACCEPTABLE_HOLD_TIME, 0 },
	{ "04 0001 0003 00000000 00", BGP_BAD_IDENTIFIER, 0 },
	{ "04 0001 0003 01010101 02 01 00", BGP_UNSUPPORTED_PARAMETER, 0 },
	{ "04 0001 0003 01010101 06 02 04 41 02 0001", BGP_MALFORMED_OPEN, 0 },
	{ "04 0001 0003 01010101 04 02 02 f0 01", BGP_MALFORMED_OPEN, 0 },
	{ "04 0001 0003 01010101 08 02 06 40 04 0078 0001", BGP_MALFORMED_OPEN, 0 },
	{ "04 0001 0003 01010101 00 00", BGP_MALFORMED_OPEN, 0 },
};

TEST_EACH(an_open_is_judged_as_rfc_4271_says, ARRAY_SIZE(opens))
{
	struct bytes body = hex(opens[_i].body);
	struct bgp_notification error = { BGP_NO_ERROR };
	struct bgp_open open;

	if (bgp_open_read(READER(body), &open, &error))
		ck_assert_uint_eq(open.families, opens[_i].families);
	ck_assert_int_eq(error.error, opens[_i].error);
}

TEST(a_shutdown_carries_its_message)
{
	struct bgp_notification sent =
		bgp_shutdown_notification(BGP_ADMINISTRATIVE_SHUTDOWN, "bye");
	struct bytes written, overrun = hex("06 02 09 627965");
	struct writer out = writer_of(written.data, sizeof(written.data));
	struct bgp_notification read;

	bgp_notification_write(&out, &sent);
	assert_hex(written.data, out.used, MARKER "0019 03 06 02 03 627965");
	read = bgp_notification_read(reader_of(written.data + BGP_HEADER_SIZE, 6));
	ck_assert(
		!strcmp(bgp_notification_format(&read).text, "administrative shutdown (6/2): bye"));
	read = bgp_notification_read(READER(overrun));
	ck_assert(!strcmp(bgp_notification_format(&read).text, "administrative shutdown (6/2)"));
}

TEST(a_route_refresh_names_its_family)
{
	struct bytes written, request = hex("0002 00 04"), marker = hex("0002 01 04");
	struct writer out = writer_of(written.data, sizeof(written.data));

	bgp_route_refresh_write(&out, BGP_IPV4_VPN);
	assert_hex(written.data, out.used, MARKER "0017 05 0001 00 80");
	ck_assert_int_eq(bgp_route_refresh_read(READER(request)), BGP_IPV6_LABELLED);
	ck_assert_int_eq(bgp_route_refresh_read(READER(marker)), BGP_NO_FAMILY);
}

TEST(an_as_path_counts_a_set_as_one_and_a_confederation_as_nothing)
{
	struct bytes path = hex("03 01 0000fde9  02 02 00000064 000000c8  01 02 00000001 00000002");
	char *text = as_path_format(READER(path));

	ck_assert_str_eq(text, "(65001) 100 200 {1 2}");
	ck_assert_uint_eq(as_path_length(READER(path)), 3);
	ck_assert_uint_eq(as_path_neighbor(READER(path)), 100);
	ck_assert(as_path_contains(READER(path), 65001, true));
	ck_assert(!as_path_contains(READER(path), 65001, false));
	free(text);
}

TEST(prepending_to_a_full_segment_starts_another)
{
	struct bytes path = { 2 + 255 * 4, { AS_SEQUENCE, 255 } }, written;
	struct writer out = writer_of(written.data, sizeof(written.data));

	as_path_prepend(&out, READER(path), AS_SEQUENCE, 7);
	assert_hex(written.data, 8, "02 01 00000007 02 ff");
	ck_assert_uint_eq(out.used, path.size + 6);
}

static const struct {
	const char *text;
	uint64_t distinguisher;
	uint64_t target;
} vpn_numbers[] = {
	{ "65000:4294967295", 0x0000fde8ffffffff, 0x0002fde8ffffffff },
	{ "192.0.2.1:7", 0x0001c00002010007, 0x0102c00002010007 },
	{ "4200000000:65535", 0x0002fa56ea00ffff, 0x0202fa56ea00ffff },
};

TEST_EACH(distinguishers_and_targets_read_and_print, ARRAY_SIZE(vpn_numbers))
{
	uint64_t distinguisher, target;

	ck_assert(distinguisher_parse(vpn_numbers[_i].text, &distinguisher));
	ck_assert(route_target_parse(vpn_numbers[_i].text, &target));
	ck_assert_uint_eq(distinguisher, vpn_numbers[_i].distinguisher);
	ck_assert_uint_eq(target, vpn_numbers[_i].target);
	ck_assert(!strcmp(distinguisher_format(distinguisher).text, vpn_numbers[_i].text));
	ck_assert(!strcmp(route_target_format(target).text, vpn_numbers[_i].text));
}

TEST(numbers_that_do_not_fit_are_no_distinguisher_or_community)
{
	static const char *const texts[] = { "",
					     "1",
					     "1:",
					     ":1",
					     "-1:1",
					     "1:+1",
					     "65536:65536",
					     "1.2.3.4:65536",
					     "1:2:3:4",
					     "1:4294967296",
					     "1:1x",
					     "1:000000000000000000000000000001x" };
	struct bgp_community community;
	uint64_t value;

	for (size_t i = 0; i < ARRAY_SIZE(texts); i++)
		ck_assert_msg(!route_target_parse(texts[i], &value) &&
				      !bgp_community_parse(texts[i], &community),
			      "%s", texts[i]);
}

TEST(a_distinguisher_of_an_unknown_type_prints_in_hex)
{
	struct vpn_text unknown = distinguisher_format(0x0003000000010002);

	ck_assert_str_eq(unknown.text, "0x0003000000010002");
}

TEST(a_value_that_finds_no_room_marks_the_set_and_changes_nothing)
{
	static const uint8_t too_long[BGP_ATTRS_ROOM];
	union bgp_attrs_buffer buffer;
	struct bgp_attrs *attrs = bgp_attrs_empty(&buffer);

	bgp_attr_set_number(attrs, BGP_MED, 7);
	bgp_attr_set(attrs, BGP_COMMUNITIES, reader_of(too_long, sizeof(too_long)));
	ck_assert(attrs->overflowed && !bgp_attr_present(attrs, BGP_COMMUNITIES));
	ck_assert_uint_eq(bgp_attr_number(attrs, BGP_MED, 0), 7);
}

static const char *const communities[][2] = {
	{ "65000:1", "fde8 0001" },
	{ "no-export", "ffffff01" },
	{ "4200000000:1:2", "fa56ea00 00000001 00000002" },
};

TEST_EACH(a_community_is_added_once_and_takes_its_attribute_with_it, ARRAY_SIZE(communities))
{
	enum bgp_attr attr = _i == 2 ? BGP_LARGE_COMMUNITIES : BGP_COMMUNITIES;
	union bgp_attrs_buffer buffer;
	struct bgp_attrs *attrs = bgp_attrs_empty(&buffer);
	struct bgp_community community;
	struct reader list;

	ck_assert(bgp_community_parse(communities[_i][0], &community));
	bgp_attrs_add_community(attrs, &community);
	bgp_attrs_add_community(attrs, &community);
	list = bgp_attr(attrs, attr);
	assert_hex(list.at, list.left, communities[_i][1]);
	ck_assert(!strcmp(bgp_community_format(&list, attr).text, communities[_i][0]));
	bgp_attrs_remove_community(attrs, &community);
	ck_assert(!bgp_attr_present(attrs, attr));
}
