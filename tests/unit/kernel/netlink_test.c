#include "kernel/netlink.h"

#include <errno.h>

#include "tests/unit/kernel/namespace.h"
#include "tests/unit/test.h"

#define TABLE 1000

static void queue_route(struct netlink *netlink, uint16_t type, uint32_t address, uint8_t length)
{
	const struct rtmsg header = { .rtm_family = AF_INET,
				      .rtm_dst_len = length,
				      .rtm_type = RTN_BLACKHOLE };
	uint16_t flags = type == RTM_NEWROUTE ? NLM_F_CREATE | NLM_F_EXCL : 0;
	struct nlmsghdr *request = netlink_request(netlink, type, flags, &header, sizeof(header));
	struct addr destination = addr_from_u32(0x0a000000 + address);

	netlink_put_addr(request, RTA_DST, &destination);
	mnl_attr_put_u32(request, RTA_TABLE, TABLE);
}

static void count_message(void *count, UNUSED const struct nlmsghdr *message)
{
	++*(int *)count;
}

static int count_routes(struct netlink *netlink)
{
	const struct rtmsg header = { .rtm_family = AF_INET };
	struct error error;
	int count = 0;

	mnl_attr_put_u32(
		netlink_request(netlink, RTM_GETROUTE, NLM_F_DUMP, &header, sizeof(header)),
		RTA_TABLE, TABLE);
	ck_assert_msg(netlink_ask(netlink, count_message, &count, &error), "%s", error.text);
	return count;
}

static struct netlink *open_in_namespace(netlink_excuse *excuse, void *context)
{
	struct error error;
	struct netlink *netlink;

	enter_namespace();
	netlink = netlink_open(excuse, context, &error);
	ck_assert_msg(netlink, "%s", error.text);
	return netlink;
}

TEST(many_batches_reach_the_kernel_and_a_dump_is_filtered_by_table)
{
	struct netlink *netlink = open_in_namespace(NULL, NULL);
	struct error error;

	ip("route add blackhole 192.0.2.0/24");
	for (int i = 0; i < 5000; i++)
		queue_route(netlink, RTM_NEWROUTE, i, 32);
	ck_assert(netlink_commit(netlink, &error));
	ck_assert_int_eq(count_routes(netlink), 5000);
	netlink_close(netlink);
}

TEST(a_refusal_in_an_early_batch_is_reported_in_the_kernels_words)
{
	struct netlink *netlink = open_in_namespace(NULL, NULL);
	struct error error;

	for (int i = 0; i < 500; i++)
		queue_route(netlink, RTM_NEWROUTE, i, i == 3 ? 8 : 32);
	ck_assert(!netlink_commit(netlink, &error));
	ck_assert_int_eq(errno, EINVAL);
	ck_assert_str_eq(error.text, "Invalid prefix for given prefix length (Invalid argument)");
	ck_assert_int_eq(count_routes(netlink), 499);
	netlink_close(netlink);
}

static bool excuse_in_order(void *context, const struct nlmsghdr *request, int code,
			    UNUSED const char *reason)
{
	const struct nlattr *attributes[RTA_DST + 1];
	uint32_t *count = context;
	struct addr destination;

	netlink_parse(request, sizeof(struct rtmsg), attributes, ARRAY_SIZE(attributes));
	destination = netlink_addr(attributes[RTA_DST], AF_INET);
	ck_assert_uint_eq(addr_to_u32(&destination), 0x0a000000 + ++*count);
	return code == ESRCH;
}

TEST(each_refusal_comes_with_its_request_and_can_be_excused)
{
	uint32_t refusals = 0;
	struct netlink *netlink = open_in_namespace(excuse_in_order, &refusals);
	struct error error;

	queue_route(netlink, RTM_NEWROUTE, 0, 32);
	for (int i = 0; i <= 1000; i++)
		queue_route(netlink, RTM_DELROUTE, i, 32);
	ck_assert(netlink_commit(netlink, &error));
	ck_assert_uint_eq(refusals, 1000);
	netlink_close(netlink);
}

static void add_address_once(void *added, UNUSED const struct nlmsghdr *message)
{
	if (!*(bool *)added)
		ip("address add 192.0.2.1/32 dev lo");
	*(bool *)added = true;
}

TEST(a_dump_of_a_changing_table_fails_as_interrupted)
{
	struct netlink *netlink = open_in_namespace(NULL, NULL);
	const struct ifaddrmsg header = { .ifa_family = AF_INET, .ifa_index = 1 };
	const struct ifaddrmsg all = { .ifa_family = AF_INET };
	struct error error;
	bool added = false;

	for (int i = 0; i < 2000; i++) {
		struct addr local = addr_from_u32(0x0a000000 + i);

		netlink_put_addr(netlink_request(netlink, RTM_NEWADDR, NLM_F_CREATE, &header,
						 sizeof(header)),
				 IFA_LOCAL, &local);
	}
	ck_assert(netlink_commit(netlink, &error));
	netlink_request(netlink, RTM_GETADDR, NLM_F_DUMP, &all, sizeof(all));
	ck_assert(!netlink_ask(netlink, add_address_once, &added, &error));
	ck_assert_int_eq(errno, EINTR);
	netlink_close(netlink);
}
