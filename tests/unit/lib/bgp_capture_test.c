/* Messages that other implementations sent, from the captures among tcpdump's tests. */
#include "lib/bgp/open.h"
#include "lib/bgp/update.h"
#include "lib/bgp/vpn.h"
#include "tests/unit/test.h"

static const struct bgp_dialect internal = { BGP_INTERNAL, true, 250 };

/* No message in these captures spans two packets, so each is found by its marker. */
static bool next_message(struct reader *capture, uint8_t wanted, struct reader *body)
{
	struct bytes marker = hex("ffffffffffffffffffffffffffffffff 00");
	struct bgp_notification error;
	const uint8_t *found;
	uint8_t type;
	size_t size;

	while ((found = memmem(capture->at, capture->left, marker.data, marker.size))) {
		read_skip(capture, found - capture->at);
		ck_assert(
			bgp_header_read(read_view(capture, BGP_HEADER_SIZE), &type, &size, &error));
		*body = read_view(capture, size - BGP_HEADER_SIZE);
		if (type == wanted)
			return true;
	}
	return false;
}

static void next_update(struct reader *capture, struct bgp_update *update)
{
	struct bgp_notification error;
	struct reader body;

	do {
		ck_assert(next_message(capture, BGP_UPDATE, &body));
		ck_assert(bgp_update_read(body, &internal, update, &error));
		ck_assert_int_eq(update->remedy, BGP_WELL_FORMED);
	} while (update->end_of_rib != BGP_NO_FAMILY);
}

TEST(captured_opens_decode)
{
	struct bgp_notification error;
	struct reader capture, body;
	struct bgp_open open;
	struct bytes file;
	int count = 0;

	if (!test_load_capture("bgp-lu-multiple-labels.pcap", &file))
		return;
	for (capture = reader_of(file.data, file.size); next_message(&capture, BGP_OPEN, &body);) {
		ck_assert(bgp_open_read(body, &open, &error));
		ck_assert_uint_eq(open.as, 100);
		ck_assert_uint_eq(open.max_labels[BGP_IPV4_LABELLED], ++count < 4 ? 7 : 4);
	}
	ck_assert_int_eq(count, 4);
}

TEST(a_captured_label_stack_and_its_withdrawal_decode)
{
	struct bgp_update update;
	struct bgp_nlri nlri;
	struct reader capture;
	struct bytes file;

	if (!test_load_capture("bgp-lu-multiple-labels.pcap", &file))
		return;
	capture = reader_of(file.data, file.size);
	for (int session = 0; session < 2; session++) {
		next_update(&capture, &update);
		ck_assert(bgp_nlri_read(&update.announced[BGP_MULTIPROTOCOL_FIELD].nlri,
					BGP_IPV4_LABELLED, &nlri));
		ck_assert_str_eq(PREFIX_TEXT(&nlri.prefix), "30.1.1.1/32");
		ck_assert_int_eq(nlri.labels.depth, 4);
		for (int i = 0; i < 4; i++)
			ck_assert_int_eq(nlri.labels.values[i], 100 + i);
	}
	next_update(&capture, &update);
	ck_assert(bgp_withdrawal_read(&update.withdrawn[BGP_MULTIPROTOCOL_FIELD].nlri,
				      BGP_IPV4_LABELLED, &nlri));
	ck_assert_str_eq(PREFIX_TEXT(&nlri.prefix), "30.1.1.1/32");
}

TEST(a_captured_vpn_route_keeps_its_attr_set_as_partial)
{
	struct bgp_update update;
	struct bgp_nlri_field *field = &update.announced[BGP_MULTIPROTOCOL_FIELD];
	struct bgp_nlri nlri;
	struct reader capture;
	struct bytes file;

	if (!test_load_capture("bgp_vpn_attrset.pcap", &file))
		return;
	capture = reader_of(file.data, file.size);
	next_update(&capture, &update);
	ck_assert_int_eq(field->family, BGP_IPV4_VPN);
	ck_assert_str_eq(ADDR_TEXT(&field->next_hop), "12.4.4.4");
	ck_assert(bgp_nlri_read(&field->nlri, field->family, &nlri));
	ck_assert_str_eq(PREFIX_TEXT(&nlri.prefix), "133.0.0.0/8");
	ck_assert(!strcmp(distinguisher_format(nlri.distinguisher).text, "500:500"));
	ck_assert_int_eq(nlri.labels.values[0], 100208);
	assert_hex(bgp_attr(&update.buffer.attrs, BGP_UNKNOWN).at, 7, "e0 80 24 0000fde9");
}
