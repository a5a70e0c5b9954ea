#include "forward/software/split.h"
#include "tests/unit/forward/router.h"

#define ADDRESSES " 0a000001 0a000002 "

/* A sink that takes each expected piece in turn from a list that ends in NULL. */
static void expect_piece(void *context, const struct packet *packet)
{
	const char *const **next = context;

	ck_assert_ptr_nonnull(**next);
	assert_hex(packet->frame + ETH_HLEN, packet->length - ETH_HLEN, *(*next)++);
}

static void check_fragments(const char *in, uint32_t mtu, const char *const *pieces)
{
	struct router *router = router_create();
	bool expected = *pieces;

	tables_set_label(&router->tables, 100, SEND(AF_INET, PATH(OTHER_CORE, LSP(200))));
	router_set_link(router, OTHER_CORE, true, mtu);
	ck_assert_int_eq(router_run_hex(router, CORE, in)->verdict, VERDICT_TOO_BIG);
	ck_assert_int_eq(split_fragments(&router->packet, expect_piece, &pieces), expected);
	ck_assert_ptr_null(*pieces);
	router_destroy(router);
}

TEST(fragments_keep_the_stack_the_offset_and_the_copied_options)
{
	check_fragments("0006410a 47000028 00012002 4011a5b8" ADDRESSES "07030400 94040000"
			"01020304 05060708 090a0b0c",
			4 + 28 + 11,
			(const char *[]){ "0006410a 47000024 00012002 4011a5bc" ADDRESSES
					  "07030400 94040000 01020304 05060708",
					  "0006410a 47000020 00012003 4011aec1" ADDRESSES
					  "01010100 94040000 090a0b0c",
					  NULL });
}

TEST(ipv6_and_dont_fragment_are_not_fragmented)
{
	check_fragments("0006410a 45000024 00014000 401126c6" ADDRESSES UDP UDP, 32,
			(const char *[]){ NULL });
	check_fragments("0006410a" IPV6("40"), 32, (const char *[]){ NULL });
}

static void check_offload(const char *in, struct virtio_net_hdr offload, const char *const *pieces)
{
	char *text = xasprintf("020000000001 020000000011 8847 %s", in);
	struct bytes bytes = hex(text);
	struct packet packet = { .frame = xmemdup(bytes.data, bytes.size), .length = bytes.size };
	bool expected = *pieces;

	offload.flags = VIRTIO_NET_HDR_F_NEEDS_CSUM;
	ck_assert_int_eq(split_offloaded(&packet, &offload, expect_piece, &pieces), expected);
	ck_assert_ptr_null(*pieces);
	free(packet.frame);
	free(text);
}

TEST(an_offloaded_checksum_is_completed)
{
	check_offload("0006410a 4500001c 00010000 401166ce" ADDRESSES "10002000 0008141c",
		      (struct virtio_net_hdr){ .csum_start = 38, .csum_offset = 6 },
		      (const char *[]){ "0006410a 4500001c 00010000 401166ce" ADDRESSES
					"10002000 0008bbdb",
					NULL });
}

#define LARGE_TCP                                       \
	"0006410a 4500002d 00014000 40060000" ADDRESSES \
	"10002000 0000ffff 00000001 50990100 00000000 0102030405"

TEST(offloaded_tcp_is_segmented)
{
	check_offload(LARGE_TCP,
		      (struct virtio_net_hdr){ .gso_type = VIRTIO_NET_HDR_GSO_TCPV4,
					       .gso_size = 3,
					       .csum_start = 38,
					       .csum_offset = 16 },
		      (const char *[]){ "0006410a 4500002b 00014000 400626ca" ADDRESSES
					"10002000 0000ffff 00000001 50900100 664c0000 010203",
					"0006410a 4500002a 00024000 400626ca" ADDRESSES
					"10002000 00010002 00000001 50190100 66be0000 0405",
					NULL });
}

TEST(offloaded_udp_is_segmented)
{
	check_offload("0006410a 60000000 000b1140" ADDRESS6("01") ADDRESS6("02") UDP "010203",
		      (struct virtio_net_hdr){
			      .gso_type = 5, .gso_size = 2, .csum_start = 58, .csum_offset = 6 },
		      (const char *[]){ "0006410a 60000000 000a1140" ADDRESS6("01")
						ADDRESS6("02") " 10002000 000a7363 0102",
					"0006410a 60000000 00091140" ADDRESS6("01")
						ADDRESS6("02") " 10002000 00097167 03",
					NULL });
}

TEST(offsets_that_do_not_fit_the_frame_are_refused)
{
	const uint16_t starts[] = { 0, 30, 44, 63, UINT16_MAX };

	for (size_t i = 0; i < ARRAY_SIZE(starts); i++)
		check_offload(LARGE_TCP,
			      (struct virtio_net_hdr){ .gso_type = VIRTIO_NET_HDR_GSO_TCPV4,
						       .gso_size = 3,
						       .csum_start = starts[i],
						       .csum_offset = 16 },
			      (const char *[]){ NULL });
}
