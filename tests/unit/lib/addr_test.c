#include "lib/prefix_list.h"
#include "tests/unit/test.h"

static const char *const prefixes[] = { "0.0.0.0/0", "10.1.128.0/17", "192.0.2.1/32",
					"::/0",	     "2001:db8::/33", "2001:db8::1/128" };

TEST_EACH(a_prefix_prints_as_it_was_written, ARRAY_SIZE(prefixes))
{
	ck_assert_str_eq(PREFIX_TEXT(PREFIX(prefixes[_i])), prefixes[_i]);
	ck_assert(!prefix_has_host_bits(PREFIX(prefixes[_i])));
}

static const char *const not_prefixes[] = { "",
					    "/8",
					    "10.0.0.0/",
					    "10.0.0.0/33",
					    "10.0.0/8",
					    "10.0.0.0/+8",
					    "10.0.0.0/8x",
					    "::/129",
					    "1111:2222:3333:4444:5555:6666:7777:8888:9999:0000/8" };

TEST_EACH(a_malformed_prefix_is_refused, ARRAY_SIZE(not_prefixes))
{
	struct prefix prefix;

	ck_assert(!prefix_parse(not_prefixes[_i], &prefix));
}

TEST(host_bits_are_seen)
{
	ck_assert(prefix_has_host_bits(PREFIX("10.1.192.0/17")));
	ck_assert(prefix_has_host_bits(PREFIX("2001:db8::1/64")));
}

TEST(a_prefix_covers_only_longer_ones_of_its_family)
{
	ck_assert(prefix_covers(PREFIX("10.0.0.0/8"), PREFIX("10.0.0.0/8")));
	ck_assert(prefix_covers(PREFIX("10.0.0.0/8"), PREFIX("10.255.0.0/16")));
	ck_assert(!prefix_covers(PREFIX("10.0.0.0/8"), PREFIX("10.0.0.0/7")));
	ck_assert(!prefix_covers(PREFIX("10.0.0.0/8"), PREFIX("11.0.0.0/16")));
	ck_assert(!prefix_covers(PREFIX("0.0.0.0/0"), PREFIX("::/0")));
}

static const char *const not_unicast[] = { "0.0.0.0", "127.0.0.2", "224.0.0.2", "255.255.255.255",
					   "::",      "::1",	   "ff02::2",	"::ffff:10.0.0.1" };

TEST_EACH(special_addresses_are_not_unicast, ARRAY_SIZE(not_unicast))
{
	ck_assert(!addr_is_unicast(ADDR(not_unicast[_i])));
}

TEST(the_first_matching_rule_decides_and_no_match_denies)
{
	struct prefix_list list = { 0 };

	VEC_PUSH(&list.rules, (struct prefix_rule){ test_prefix("10.1.0.0/16"), 16, 32, false });
	VEC_PUSH(&list.rules, (struct prefix_rule){ test_prefix("10.0.0.0/8"), 24, 30, true });
	ck_assert(prefix_list_permits(&list, PREFIX("10.2.0.0/24")));
	ck_assert(!prefix_list_permits(&list, PREFIX("10.1.0.0/24")));
	ck_assert(!prefix_list_permits(&list, PREFIX("10.2.0.0/23")));
	ck_assert(!prefix_list_permits(&list, PREFIX("10.2.0.0/31")));
	ck_assert(prefix_list_permits(NULL, PREFIX("10.1.0.0/24")));
	VEC_FREE(&list.rules);
}

TEST(an_address_and_port_make_a_socket_address)
{
	struct sockaddr_storage storage;
	const struct sockaddr_in *ipv4 = (void *)&storage;
	const struct sockaddr_in6 *ipv6 = (void *)&storage;
	struct addr back;

	ck_assert_uint_eq(addr_to_sockaddr(ADDR("192.0.2.1"), 646, &storage), sizeof(*ipv4));
	ck_assert(ipv4->sin_port == htons(646) && ipv4->sin_addr.s_addr == htonl(0xc0000201));
	back = addr_from_sockaddr(&storage);
	ck_assert(addr_equal(&back, ADDR("192.0.2.1")));
	ck_assert_uint_eq(addr_to_sockaddr(ADDR("2001:db8::1"), 179, &storage), sizeof(*ipv6));
	ck_assert(ipv6->sin6_port == htons(179) && ipv6->sin6_addr.s6_addr[15] == 1);
	back = addr_from_sockaddr(&storage);
	ck_assert(addr_equal(&back, ADDR("2001:db8::1")));
	storage.ss_family = AF_UNIX;
	ck_assert_int_eq(addr_from_sockaddr(&storage).family, AF_UNSPEC);
}
