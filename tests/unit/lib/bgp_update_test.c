/* The bytes are written out from the RFCs' figures. */
#include "lib/alloc.h"
#include "lib/bgp/update.h"
#include "lib/mpls.h"
#include "tests/unit/test.h"

#define ORIGIN "40 01 01 00"
#define AS_PATH "40 02 06 02 01 00000064"
#define NEXT_HOP "40 03 04 c0000201"
#define USUAL ORIGIN AS_PATH NEXT_HOP
#define IPV6 "20010db8000000000000000000000001"
#define LINK_LOCAL "fe800000000000000000000000000001"
#define MAPPED "00000000000000000000ffff c0000201"
#define NO_RD "0000000000000000"
#define RD "0000fde800000001"

static const struct bgp_dialect internal = { BGP_INTERNAL, true, 250 };
static const struct bgp_dialect old_speaker = { BGP_EXTERNAL, false, 250 };

static struct bytes body_of(const char *attributes, const char *nlri)
{
	struct bytes list = hex(attributes), prefixes = hex(nlri), body;
	struct writer out = writer_of(body.data, sizeof(body.data));

	write_u16(&out, 0);
	write_u16(&out, list.size);
	write_bytes(&out, list.data, list.size);
	write_bytes(&out, prefixes.data, prefixes.size);
	body.size = out.used;
	return body;
}

static void assert_packed(const struct bgp_packer *packer, const struct bytes *body)
{
	struct bytes written;
	struct writer out = writer_of(written.data, sizeof(written.data));

	bgp_packer_write(packer, &out);
	ck_assert_uint_eq(out.used, BGP_HEADER_SIZE + body->size);
	ck_assert_uint_eq(written.data[16] << 8 | written.data[17], out.used);
	ck_assert_mem_eq(written.data + BGP_HEADER_SIZE, body->data, body->size);
}

static const struct {
	const char *attributes;
	const char *nlri;
	const char *next_hop;
	const char *prefix;
	struct bgp_labels labels;
} announcements[] = {
	{ USUAL "80 04 04 00000005  40 05 04 00000064  40 06 00  e0 07 08 00000064 01010101"
		"c0 08 04 fde80001  80 09 04 02020202  80 0a 04 03030303  c0 10 08 0002fde800000001"
		"c0 20 0c 000000010000000200000003  e0 63 02 abcd  80 fa 00",
	  "11 0a0180",
	  "192.0.2.1",
	  "10.1.128.0/17",
	  { 0 } },
	{ "90 0e 0017 0001 01 10" IPV6 "00 08 0a" ORIGIN AS_PATH,
	  "",
	  "2001:db8::1",
	  "10.0.0.0/8",
	  { 0 } },
	{ "90 0e 0016 0002 01 10" IPV6 "00 00" ORIGIN AS_PATH, "", "2001:db8::1", "::/0", { 0 } },
	{ "90 0e 0014 0001 04 04 c0000201 00 50 000640 000651 0a000001" ORIGIN AS_PATH,
	  "",
	  "192.0.2.1",
	  "10.0.0.1/32",
	  { 2, { 100, 101 } } },
	{ "90 0e 001d 0002 04 10" MAPPED "00 38 000021 20010db8" ORIGIN AS_PATH,
	  "",
	  "192.0.2.1",
	  "2001:db8::/32",
	  { 1, { 2 } } },
	{ "90 0e 0020 0001 80 0c" NO_RD "c0000201 00 70 fffff1" RD "0a0001" ORIGIN AS_PATH,
	  "",
	  "192.0.2.1",
	  "10.0.1.0/24",
	  { 1, { LABEL_MAX } } },
	{ "90 0e 002d 0002 80 18" NO_RD MAPPED "00 78 000101" RD "20010db8" ORIGIN AS_PATH,
	  "",
	  "192.0.2.1",
	  "2001:db8::/32",
	  { 1, { 16 } } },
};

TEST_EACH(an_announcement_reads_and_writes_back, ARRAY_SIZE(announcements))
{
	struct bytes body = body_of(announcements[_i].attributes, announcements[_i].nlri);
	const struct bgp_labels *labels = &announcements[_i].labels;
	struct bgp_update update;
	struct bgp_nlri_field *field = &update.announced[!*announcements[_i].nlri];
	struct bgp_notification error;
	struct bgp_packer packer;
	struct bgp_nlri nlri;

	ck_assert(bgp_update_read(reader_of(body.data, body.size), &internal, &update, &error));
	ck_assert_int_eq(update.remedy, BGP_WELL_FORMED);
	ck_assert(bgp_nlri_read(&field->nlri, field->family, &nlri) && reader_done(&field->nlri));
	ck_assert_str_eq(ADDR_TEXT(&field->next_hop), announcements[_i].next_hop);
	ck_assert_str_eq(PREFIX_TEXT(&nlri.prefix), announcements[_i].prefix);
	ck_assert_int_eq(nlri.labels.depth, labels->depth);
	ck_assert(!memcmp(nlri.labels.values, labels->values, labels->depth * sizeof(uint32_t)));

	update.buffer.attrs.next_hop = field->next_hop;
	bgp_packer_announce(&packer, field->family, &update.buffer.attrs, &internal);
	ck_assert(bgp_packer_add(&packer, &nlri));
	assert_packed(&packer, &body);
}

static bool yields_a_route(struct reader body)
{
	struct bgp_notification error;
	struct bgp_update update;
	struct bgp_nlri nlri;

	if (!bgp_update_read(body, &internal, &update, &error) ||
	    update.remedy == BGP_TREAT_AS_WITHDRAW)
		return false;
	for (struct bgp_nlri_field *field = update.announced;
	     field < update.announced + BGP_FIELD_COUNT; field++)
		if (field->nlri.left && bgp_nlri_read(&field->nlri, field->family, &nlri))
			return true;
	return false;
}

TEST_EACH(no_truncation_of_an_announcement_yields_a_route, ARRAY_SIZE(announcements))
{
	struct bytes body = body_of(announcements[_i].attributes, announcements[_i].nlri);

	for (size_t size = 1; size <= body.size; size++) {
		void *exact = xmemdup(body.data, size);

		ck_assert_int_eq(yields_a_route(reader_of(exact, size)), size == body.size);
		free(exact);
	}
}

static const struct {
	const char *attributes;
	enum bgp_peer_kind kind;
	enum bgp_remedy remedy;
} faults[] = {
	{ AS_PATH NEXT_HOP, BGP_INTERNAL, BGP_TREAT_AS_WITHDRAW },
	{ ORIGIN NEXT_HOP, BGP_INTERNAL, BGP_TREAT_AS_WITHDRAW },
	{ ORIGIN AS_PATH, BGP_INTERNAL, BGP_TREAT_AS_WITHDRAW },
	{ "40 01 01 03" AS_PATH NEXT_HOP, BGP_INTERNAL, BGP_TREAT_AS_WITHDRAW },
	{ "c0 01 01 00" AS_PATH NEXT_HOP, BGP_INTERNAL, BGP_TREAT_AS_WITHDRAW },
	{ ORIGIN "40 02 02 02 00" NEXT_HOP, BGP_INTERNAL, BGP_TREAT_AS_WITHDRAW },
	{ ORIGIN "40 02 06 05 01 00000064" NEXT_HOP, BGP_INTERNAL, BGP_TREAT_AS_WITHDRAW },
	{ ORIGIN "40 02 06 02 02 00000064" NEXT_HOP, BGP_INTERNAL, BGP_TREAT_AS_WITHDRAW },
	{ ORIGIN "40 02 06 02 01 00000000" NEXT_HOP, BGP_INTERNAL, BGP_TREAT_AS_WITHDRAW },
	{ ORIGIN "40 02 06 03 01 00000064" NEXT_HOP, BGP_EXTERNAL, BGP_TREAT_AS_WITHDRAW },
	{ USUAL, BGP_CONFEDERATION, BGP_TREAT_AS_WITHDRAW },
	{ ORIGIN AS_PATH "40 03 04 e0000001", BGP_INTERNAL, BGP_TREAT_AS_WITHDRAW },
	{ USUAL "80 04 03 000000", BGP_INTERNAL, BGP_TREAT_AS_WITHDRAW },
	{ USUAL "40 05 01 00", BGP_INTERNAL, BGP_TREAT_AS_WITHDRAW },
	{ USUAL "40 05 01 00  80 09 00  80 0a 00", BGP_EXTERNAL, BGP_WELL_FORMED },
	{ USUAL "40 06 01 00", BGP_INTERNAL, BGP_DISCARD_ATTRIBUTE },
	{ USUAL "c0 07 06 0064 01010101", BGP_INTERNAL, BGP_DISCARD_ATTRIBUTE },
	{ USUAL "c0 08 00", BGP_INTERNAL, BGP_TREAT_AS_WITHDRAW },
	{ USUAL "80 09 00", BGP_INTERNAL, BGP_TREAT_AS_WITHDRAW },
	{ USUAL "80 0a 05 0101010101", BGP_INTERNAL, BGP_TREAT_AS_WITHDRAW },
	{ USUAL "c0 10 04 00020001", BGP_INTERNAL, BGP_TREAT_AS_WITHDRAW },
	{ USUAL "c0 11 06 02 01 00000064", BGP_INTERNAL, BGP_DISCARD_ATTRIBUTE },
	{ USUAL "c0 20 08 0000000100000002", BGP_INTERNAL, BGP_TREAT_AS_WITHDRAW },
	{ USUAL "80 fa 01 00", BGP_INTERNAL, BGP_DISCARD_ATTRIBUTE },
	{ USUAL "c0 fa 00", BGP_INTERNAL, BGP_DISCARD_ATTRIBUTE },
	{ USUAL "40 01 01 07", BGP_INTERNAL, BGP_DISCARD_ATTRIBUTE },
	{ USUAL "c0 63 05 00", BGP_INTERNAL, BGP_TREAT_AS_WITHDRAW },
	{ USUAL "c0", BGP_INTERNAL, BGP_TREAT_AS_WITHDRAW },
	{ USUAL "80 63 01 00", BGP_INTERNAL, BGP_WELL_FORMED },
	{ USUAL "80 0e 04 0019 46 00", BGP_INTERNAL, BGP_WELL_FORMED },
	{ USUAL "40 63 00", BGP_INTERNAL, BGP_RESET_SESSION },
	{ USUAL "80 0f 03 0002 01  80 0f 03 0002 01", BGP_INTERNAL, BGP_RESET_SESSION },
	{ USUAL "80 0f 02 0002", BGP_INTERNAL, BGP_RESET_SESSION },
	{ USUAL "80 0e 0a 0001 04 05 c000020100 00", BGP_INTERNAL, BGP_RESET_SESSION },
};

TEST_EACH(each_fault_gets_the_remedy_of_rfc_7606, ARRAY_SIZE(faults))
{
	struct bytes body = body_of(faults[_i].attributes, "08 0a");
	struct bgp_dialect dialect = { faults[_i].kind, true, 250 };
	struct bgp_notification error;
	struct bgp_update update;
	bool survives = bgp_update_read(reader_of(body.data, body.size), &dialect, &update, &error);

	ck_assert_int_eq(survives ? update.remedy : BGP_RESET_SESSION, faults[_i].remedy);
	if (faults[_i].remedy < BGP_TREAT_AS_WITHDRAW)
		ck_assert_uint_eq(update.buffer.attrs.present, 1 << BGP_ORIGIN | 1 << BGP_AS_PATH);
}

TEST(a_fault_that_may_have_hidden_the_routes_resets_the_session)
{
	struct bytes body = body_of(ORIGIN "c0 08 40 00", "");
	struct bgp_notification error;
	struct bgp_update update;

	ck_assert(!bgp_update_read(reader_of(body.data, body.size), &internal, &update, &error));
	ck_assert_int_eq(error.error, BGP_MALFORMED_ATTRIBUTE_LIST);
}

static const struct {
	enum bgp_family family;
	const char *bytes;
	const char *next_hop;
} next_hops[] = {
	{ BGP_IPV4_LABELLED, "04 c0000201", "192.0.2.1" },
	{ BGP_IPV4_LABELLED, "10" IPV6, "2001:db8::1" },
	{ BGP_IPV6_LABELLED, "20" IPV6 LINK_LOCAL, "2001:db8::1" },
	{ BGP_IPV4_VPN, "0c" NO_RD "c0000201", "192.0.2.1" },
	{ BGP_IPV4_VPN, "18" NO_RD IPV6, "2001:db8::1" },
	{ BGP_IPV6_VPN, "30" NO_RD IPV6 NO_RD LINK_LOCAL, "2001:db8::1" },
	{ BGP_IPV4_VPN, "04 c0000201", NULL },
	{ BGP_IPV6_VPN, "28" NO_RD IPV6 LINK_LOCAL, NULL },
	{ BGP_IPV4_LABELLED, "0c" NO_RD "c0000201", NULL },
	{ BGP_IPV6_UNICAST, "00", NULL },
};

TEST_EACH(next_hops_have_the_lengths_of_their_family, ARRAY_SIZE(next_hops))
{
	struct bytes bytes = hex(next_hops[_i].bytes);
	struct reader in = reader_of(bytes.data, bytes.size);
	struct addr next_hop;
	bool valid = bgp_next_hop_read(&in, next_hops[_i].family, &next_hop);

	ck_assert_pstr_eq(valid ? ADDR_TEXT(&next_hop) : NULL, next_hops[_i].next_hop);
}

static const struct {
	bool withdrawn;
	const char *bytes;
	const char *prefix;
} labelled_prefixes[] = {
	{ true, "30 800000 0a0001", "10.0.1.0/24" },
	{ true, "30 000000 0a0001", "10.0.1.0/24" },
	{ true, "30 000640 0a0001", "10.0.1.0/24" },
	{ true, "48 000640 000651 0a0001", "10.0.1.0/24" },
	{ true, "48 000640 000650 0a0002", NULL },
	{ false, "30 000640 0a0002", "10.0.2.0/24" },
	{ false, "29 000641 0a00ff", "10.0.128.0/17" },
	{ false, "50 000640 000650 0a000200", NULL },
	{ false, "39 000641 0a00020000", NULL },
	{ false, "10 0006", NULL },
};

TEST_EACH(labels_never_lead_a_read_past_their_nlri, ARRAY_SIZE(labelled_prefixes))
{
	struct bytes bytes = hex(labelled_prefixes[_i].bytes);
	struct reader in = reader_of(bytes.data, bytes.size + 9);
	struct bgp_nlri nlri;
	bool valid;

	memset(bytes.data + bytes.size, 1, 9);
	valid = (labelled_prefixes[_i].withdrawn ? bgp_withdrawal_read
						 : bgp_nlri_read)(&in, BGP_IPV4_LABELLED, &nlri);
	ck_assert_pstr_eq(valid ? PREFIX_TEXT(&nlri.prefix) : NULL, labelled_prefixes[_i].prefix);
	ck_assert_uint_eq(in.left, 9);
}

TEST(a_withdrawal_has_the_label_field_0x800000)
{
	struct bgp_nlri nlri = { 0x0000fde800000001, test_prefix("10.0.0.0/8"), { 0 } };
	struct bytes body = body_of("90 0f 0010 0001 80 60 800000" RD "0a", "");
	struct bgp_packer packer;

	bgp_packer_withdraw(&packer, BGP_IPV4_VPN);
	ck_assert(bgp_packer_add(&packer, &nlri));
	assert_packed(&packer, &body);
}

TEST_EACH(an_empty_withdrawal_is_end_of_rib, 2)
{
	struct bytes body = body_of(_i ? "90 0f 0003 0002 80" : "", "");
	enum bgp_family family = _i ? BGP_IPV6_VPN : BGP_IPV4_UNICAST;
	struct bgp_notification error;
	struct bgp_packer packer;
	struct bgp_update update;

	bgp_packer_withdraw(&packer, family);
	assert_packed(&packer, &body);
	ck_assert(bgp_update_read(reader_of(body.data, body.size), &internal, &update, &error));
	ck_assert_int_eq(update.end_of_rib, family);
}

TEST(four_byte_as_numbers_cross_a_two_byte_speaker)
{
	struct bytes body =
		body_of(ORIGIN "40 02 06 02 02 0064 5ba0" NEXT_HOP "c0 07 06 5ba0 01010101"
			       "c0 11 06 02 01 fa56ea00  c0 12 08 fa56ea00 01010101",
			"00");
	struct bgp_update update;
	struct bgp_attrs *attrs = &update.buffer.attrs;
	struct bgp_notification error;
	struct bytes written;
	struct writer out = writer_of(written.data, sizeof(written.data));

	ck_assert(bgp_update_read(reader_of(body.data, body.size), &old_speaker, &update, &error));
	bgp_attrs_encode(&out, attrs, &internal);
	assert_hex(written.data, out.used,
		   ORIGIN "40 02 0c 02 01 00000064 02 01 fa56ea00  c0 07 08 fa56ea00 01010101");
	writer_rewind(&out, 0);
	bgp_attrs_encode(&out, attrs, &old_speaker);
	assert_hex(written.data, out.used,
		   ORIGIN "40 02 08 02 01 0064 02 01 5ba0  c0 07 06 5ba0 01010101"
			  "c0 11 0c 02 01 00000064 02 01 fa56ea00  c0 12 08 fa56ea00 01010101");
}

TEST_EACH(a_full_update_stays_within_4096_bytes, BGP_FAMILY_COUNT)
{
	struct bgp_nlri nlri = { .labels = { bgp_families[_i].labelled ? 3 : 0 } };
	union bgp_attrs_buffer buffer;
	struct bgp_attrs *attrs = bgp_attrs_empty(&buffer);
	struct bytes written = { 0 };
	struct bgp_packer packer;

	attrs->next_hop = test_addr("192.0.2.1");
	for (size_t size = 4; size < 3900; size += 236) {
		struct writer out = writer_of(written.data, sizeof(written.data));

		bgp_attr_set(attrs, BGP_COMMUNITIES, reader_of(written.data, size));
		bgp_packer_announce(&packer, _i, attrs, &internal);
		while (bgp_packer_add(&packer, &nlri))
			continue;
		bgp_packer_write(&packer, &out);
		ck_assert_uint_le(out.used, BGP_MAX_MESSAGE);
		ck_assert_uint_gt(out.used, BGP_MAX_MESSAGE - 18);
	}
}
