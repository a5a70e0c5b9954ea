/* The mirror against the real kernel. Each test has links a (10.0.1.1, fd01::1) and b (2). */
#include "kernel/monitor.h"

#include <poll.h>
#include <stdio.h>
#include <unistd.h>

#include "base/clock.h"
#include "kernel/netlink.h"
#include "tests/unit/kernel/namespace.h"
#include "tests/unit/test.h"

struct rig {
	struct event_base *loop;
	struct kernel *kernel;
	struct kernel_monitor *monitor;
	struct kernel_observer observer;
	int route_changes;
	int link_changes;
};

struct text {
	char text[512];
};

/* The kernel reports carrier changes up to a second late, and later on a busy machine. */
#define AWAIT(rig, condition)                                \
	do {                                                 \
		msec_t limit = clock_now() + SECONDS(20);    \
		do                                           \
			settle(rig);                         \
		while (!(condition) && clock_now() < limit); \
	} while (0)

#define EXPECT(rig, actual, expected)                  \
	do {                                           \
		AWAIT(rig, !strcmp(actual, expected)); \
		ck_assert_str_eq(actual, expected);    \
	} while (0)

#define HOPS(kernel, prefix) describe_route(kernel, prefix, &(struct text){ "" })
#define ADDRESSES(kernel, name) describe_addresses(kernel, name, &(struct text){ "" })

/* A timer that is running, or a socket with something to read. */
static int find_work(UNUSED const struct event_base *loop, const struct event *event,
		     UNUSED void *context)
{
	struct pollfd socket = { .fd = event_get_fd(event), .events = POLLIN };

	return socket.fd < 0 || poll(&socket, 1, 0);
}

static void settle(struct rig *rig)
{
	do {
		usleep(500);
		event_base_loop(rig->loop, EVLOOP_NONBLOCK);
	} while (event_base_foreach_event(rig->loop, find_work, NULL));
}

static void count_route(void *rig, UNUSED const struct prefix *prefix,
			UNUSED const struct kernel_route *route)
{
	((struct rig *)rig)->route_changes++;
}

static void count_link(void *rig, UNUSED uint32_t ifindex, UNUSED const struct kernel_link *link)
{
	((struct rig *)rig)->link_changes++;
}

static struct rig *watch(void)
{
	struct rig *rig = xcalloc(1, sizeof(*rig));
	struct error error;

	rig->loop = event_base_new();
	rig->kernel = kernel_create();
	rig->monitor = kernel_monitor_start(rig->loop, rig->kernel, &error);
	ck_assert_msg(rig->monitor, "%s", error.text);
	rig->observer = (struct kernel_observer){ .route = count_route,
						  .link = count_link,
						  .context = rig };
	kernel_observe(rig->kernel, &rig->observer);
	return rig;
}

static void finish(struct rig *rig)
{
	kernel_monitor_stop(rig->monitor);
	kernel_destroy(rig->kernel);
	event_base_free(rig->loop);
	free(rig);
}

static struct rig *start(void)
{
	struct rig *rig;

	enter_namespace();
	set_net_sysctl("ipv6/conf/default/addr_gen_mode", "1");
	set_net_sysctl("ipv6/conf/default/keep_addr_on_down", "1");
	ip("link set dev lo up");
	for (int i = 1; i <= 2; i++)
		ip("link add name %1$c type veth peer name %1$c-peer\n"
		   "link set dev %1$c up\nlink set dev %1$c-peer up\n"
		   "address add 10.0.%2$d.1/24 dev %1$c\naddress add fd0%2$d::1/64 dev %1$c nodad",
		   'a' + i - 1, i);
	rig = watch();
	AWAIT(rig,
	      kernel_link_named(rig->kernel, "a")->up && kernel_link_named(rig->kernel, "b")->up);
	return rig;
}

static void append(struct text *out, const char *word)
{
	size_t used = strlen(out->text);

	snprintf(out->text + used, sizeof(out->text) - used, "%s%s", used ? " " : "", word);
}

static const char *describe_route(const struct kernel *kernel, const char *prefix, struct text *out)
{
	const struct kernel_route *route = tree_find(kernel_routes(kernel), PREFIX(prefix));

	if (!route)
		return "none";
	for (size_t i = 0; i < route->nexthops->count; i++) {
		const struct nexthop *hop = &route->nexthops->hops[i];
		const struct kernel_link *link = kernel_link(kernel, hop->ifindex);

		append(out, hop->gateway.family ? ADDR_TEXT(&hop->gateway)
			    : link		? link->name
						: "?");
	}
	return route->nexthops->count ? out->text : "discard";
}

static const char *describe_addresses(const struct kernel *kernel, const char *name,
				      struct text *out)
{
	const struct kernel_link *link = kernel_link_named(kernel, name);

	if (!link)
		return "no link";
	VEC_FOREACH(address, &link->addresses)
		append(out, PREFIX_TEXT(address));
	return out->text;
}

#define V4 "192.0.2.0/24"
#define V6 "2001:db8::/32"
#define V4_ECMP "route add " V4 " nexthop via 10.0.1.2 nexthop via 10.0.2.2"
#define V6_ECMP "route add " V6 " nexthop via fd01::2 nexthop via fd02::2"
#define OBJECTS                                                                      \
	"nexthop add id 1 via 10.0.1.2 dev a\nnexthop add id 2 via 10.0.2.2 dev b\n" \
	"nexthop add id 3 group 1/2\nroute add " V4 " nhid 3"

/* Commands, and the next hops that ip-route(8) and the kernel's source say that they leave. */
static const struct story {
	const char *prefix;
	struct {
		const char *commands, *hops;
	} steps[8];
} stories[] = {
	{ V4, /* the lowest metric wins */
	  { { "route add " V4 " via 10.0.1.2 metric 20", "10.0.1.2" },
	    { "route add " V4 " via 10.0.1.3 metric 30", "10.0.1.2" },
	    { "route add blackhole " V4 " metric 10", "discard" },
	    { "route del " V4 " metric 10\nroute del " V4 " metric 20", "10.0.1.3" },
	    { "route del " V4, "none" } } },
	{ V4, /* order within one metric */
	  { { "route add " V4 " via 10.0.1.2\nroute append " V4 " via 10.0.1.3", "10.0.1.2" },
	    { "route prepend " V4 " via 10.0.1.4", "10.0.1.4" },
	    { "route replace " V4 " dev b", "b" },
	    { "route del " V4 " dev b", "10.0.1.2" },
	    { "route del " V4 " via 10.0.1.2", "10.0.1.3" },
	    { "route append " V4 " via 10.0.1.3 mtu 1400\nroute del " V4, "10.0.1.3" } } },
	{ V4, /* other tables and TOS values do not count */
	  { { "route add " V4 " dev a table 7\nroute add " V4 " dev a table 510", "none" },
	    { "route add " V4 " tos 0x10 dev a", "none" } } },
	{ "0.0.0.0/0",
	  { { "route add 0.0.0.0/0 via inet6 fd01::2", "fd01::2" },
	    { "route replace 0.0.0.0/0 nexthop via inet6 fd02::2 nexthop via 10.0.1.2",
	      "10.0.1.2 fd02::2" } } },
	{ V4, /* hops die and revive in silence */
	  { { V4_ECMP, "10.0.1.2 10.0.2.2" },
	    { "link set dev a down", "10.0.2.2" },
	    { "link set dev a up", "10.0.1.2 10.0.2.2" },
	    { "address del 10.0.2.1/24 dev b", "10.0.1.2" },
	    { "address add 10.0.2.1/24 dev b", "10.0.1.2 10.0.2.2" },
	    { "link del dev a", "none" } } },
	{ V4, /* routes go in silence, and stay gone */
	  { { "route add " V4 " via 10.0.1.2\nroute add " V4 " dev b metric 5", "10.0.1.2" },
	    { "link set dev a down\nlink set dev a up", "b" },
	    { "address add 10.9.9.9/32 dev lo\nroute add " V4 " dev a src 10.9.9.9", "a" },
	    { "address del 10.9.9.9/32 dev lo", "b" } } },
	{ V4, /* carrier */
	  { { V4_ECMP, "10.0.1.2 10.0.2.2" },
	    { "link set dev a-peer down", "10.0.2.2" },
	    { "link set dev a-peer up", "10.0.1.2 10.0.2.2" } } },
	{ V4, /* a bridge's carrier, which its routes follow up to a second after its port's */
	  { { "link add name br up type bridge\nlink set dev a-peer master br\n"
	      "address add 10.0.3.1/24 dev br\n"
	      "route add " V4 " nexthop via 10.0.2.2 nexthop via 10.0.3.2",
	      "10.0.2.2 10.0.3.2" },
	    { "link set dev a down", "10.0.2.2" },
	    { "link set dev a up", "10.0.2.2 10.0.3.2" },
	    { "link set dev a down", "10.0.2.2" } } },
	{ V4, /* nexthop objects */
	  { { OBJECTS, "10.0.1.2 10.0.2.2" },
	    { "nexthop replace id 1 via 10.0.1.3 dev a", "10.0.1.3 10.0.2.2" },
	    { "link set dev b down", "10.0.1.3" },
	    { "nexthop add id 4 via 10.0.1.4 dev a\nnexthop replace id 3 group 1/4",
	      "10.0.1.3 10.0.1.4" },
	    { "nexthop del id 4", "10.0.1.3" },
	    { "nexthop del id 3\nnexthop add id 3 group 1", "none" },
	    { "nexthop add id 5 blackhole\nroute add " V4 " nhid 5", "discard" } } },
	{ V6, /* siblings, together and singly */
	  { { V6_ECMP, "fd01::2 fd02::2" },
	    { "route append " V6 " via fd01::3", "fd01::2 fd01::3 fd02::2" },
	    { "route del " V6 " via fd01::2", "fd01::3 fd02::2" },
	    { "route replace " V6 " via fd01::4", "fd01::4" },
	    { "route replace " V6 " nexthop via fd01::5 nexthop via fd02::5", "fd01::5 fd02::5" },
	    { "link set dev b down", "fd01::5" },
	    { "route del " V6, "none" } } },
	{ V6, /* a route without a gateway has no siblings */
	  { { "route add " V6 " dev a\nroute append " V6 " via fd01::2", "a" },
	    { "route replace " V6 " via fd02::2", "a" },
	    { "route del " V6 " dev a", "fd02::2" },
	    { "route add unreachable " V6 " metric 1", "discard" } } },
	{ V6,
	  { { "nexthop add id 1 via fe80::2 dev a\nroute add " V6 " nhid 1", "fe80::2" },
	    { "nexthop replace id 1 via fe80::3 dev a", "fe80::3" },
	    { "nexthop del id 1", "none" } } },
};

/* Each story runs twice: with nexthop objects spelt out in route messages, and without. */
TEST_EACH(routes_follow_the_kernel_by_events_and_by_dumps, 2 * ARRAY_SIZE(stories))
{
	const struct story *story = &stories[_i / 2];
	struct rig *rig = start();

	set_net_sysctl("ipv4/nexthop_compat_mode", _i % 2 ? "1" : "0");
	for (__auto_type step = story->steps; step->commands; step++) {
		struct rig *fresh;

		ip("%s", step->commands);
		EXPECT(rig, HOPS(rig->kernel, story->prefix), step->hops);
		fresh = watch();
		ck_assert_str_eq(HOPS(fresh->kernel, story->prefix), step->hops);
		finish(fresh);
	}
	finish(rig);
}

TEST(a_route_keeps_its_protocol_and_preferred_source)
{
	struct rig *rig = start();
	const struct kernel_route *route;

	ip("route add " V4 " via 10.0.1.2 proto ospf src 10.0.2.1");
	settle(rig);
	route = tree_find(kernel_routes(rig->kernel), PREFIX(V4));
	ck_assert_int_eq(route->protocol, RTPROT_OSPF);
	ck_assert_str_eq(ADDR_TEXT(&route->nexthops->source), "10.0.2.1");
	finish(rig);
}

TEST(a_link_is_followed_through_a_rename_a_bridge_and_its_removal)
{
	struct rig *rig = start();
	const struct kernel_link *link = kernel_link_named(rig->kernel, "a");

	ck_assert(link->up && link->ethernet && !link->loopback);
	ck_assert(kernel_link_named(rig->kernel, "lo")->loopback);
	ip("link add name br type bridge\nlink set dev a master br\nlink set dev a nomaster\n"
	   "link set dev a down\nlink set dev a name c mtu 9000 address 02:00:00:00:00:07");
	settle(rig);
	ck_assert_ptr_eq(kernel_link_named(rig->kernel, "c"), link);
	ck_assert_ptr_null(kernel_link_named(rig->kernel, "a"));
	ck_assert(!link->up && link->mtu == 9000);
	assert_hex(link->mac, ETH_ALEN, "02 00 00 00 00 07");
	ip("link del dev c");
	EXPECT(rig, ADDRESSES(rig->kernel, "c"), "no link");
	finish(rig);
}

TEST(a_point_to_point_address_is_the_local_end_and_lasts_while_it_has_a_peer)
{
	struct rig *rig = start();

	ip("address add 10.5.0.1 peer 10.6.0.0/24 dev a-peer\n"
	   "address add 10.5.0.1 peer 10.7.0.2 dev a-peer");
	EXPECT(rig, ADDRESSES(rig->kernel, "a-peer"), "10.5.0.1/32");
	rig->link_changes = 0;
	ip("address del 10.5.0.1 peer 10.7.0.2 dev a-peer");
	settle(rig);
	ck_assert_int_eq(rig->link_changes, 0);
	ip("address del 10.5.0.1 peer 10.6.0.0/24 dev a-peer");
	EXPECT(rig, ADDRESSES(rig->kernel, "a-peer"), "");
	finish(rig);
}

TEST(an_address_appears_only_once_it_is_no_longer_tentative)
{
	struct rig *rig = start();

	ip("link set dev a-peer down\naddress add fd09::1/64 dev a-peer");
	settle(rig);
	ck_assert_str_eq(ADDRESSES(rig->kernel, "a-peer"), "");
	set_net_sysctl("ipv6/conf/a-peer/accept_dad", "0");
	ip("link set dev a-peer up");
	EXPECT(rig, ADDRESSES(rig->kernel, "a-peer"), "fd09::1/64");
	finish(rig);
}

TEST_EACH(a_neighbour_is_known_while_it_is_resolved, 2)
{
	const char *address = _i ? "fd01::2" : "10.0.1.2";
	struct rig *rig = start();
	const struct nexthop hop = { if_nametoindex("a"), *ADDR(address) };

	for (int i = 0; i < 2; i++) {
		ip("neighbour replace %s dev a lladdr 02:00:00:00:00:01 nud stale", address);
		settle(rig);
		assert_hex(kernel_neighbour(rig->kernel, &hop), ETH_ALEN, "02 00 00 00 00 01");
		ip(i ? "link set dev a down" : "neighbour del %s dev a", address);
		settle(rig);
		ck_assert_ptr_null(kernel_neighbour(rig->kernel, &hop));
	}
	finish(rig);
}

static void flood(uint16_t type, uint8_t table, uint32_t count)
{
	const struct rtmsg header = { .rtm_family = AF_INET,
				      .rtm_dst_len = 32,
				      .rtm_table = table,
				      .rtm_type = RTN_BLACKHOLE };
	struct error error;
	struct netlink *netlink = netlink_open(NULL, NULL, &error);

	for (uint32_t i = 0; i < count; i++)
		mnl_attr_put_u32(netlink_request(netlink, type,
						 type == RTM_NEWROUTE ? NLM_F_CREATE : 0, &header,
						 sizeof(header)),
				 RTA_DST, htonl(0x64000000 + i));
	ck_assert_msg(netlink_commit(netlink, &error), "%s", error.text);
	netlink_close(netlink);
}

TEST(routes_in_other_tables_cause_no_overrun)
{
	struct rig *rig = start();

	flood(RTM_NEWROUTE, 100, 40000);
	settle(rig);
	ck_assert_uint_eq(kernel_monitor_overruns(rig->monitor), 0);
	finish(rig);
}

TEST(after_an_overrun_observers_hear_only_the_real_differences)
{
	struct rig *rig = start();

	ip("route add " V4 " via 10.0.1.2\nroute add " V6 " via fd01::2");
	settle(rig);
	rig->route_changes = rig->link_changes = 0;
	flood(RTM_NEWROUTE, RT_TABLE_MAIN, 20000);
	flood(RTM_DELROUTE, RT_TABLE_MAIN, 19990);
	ip("route del " V6 "\nroute replace " V4
	   " via 10.0.2.2\naddress add 10.9.9.9/32 dev b-peer");
	settle(rig);
	ck_assert_uint_eq(kernel_monitor_overruns(rig->monitor), 1);
	ck_assert(test_logged("netlink overran"));
	ck_assert_str_eq(HOPS(rig->kernel, V4), "10.0.2.2");
	ck_assert_str_eq(HOPS(rig->kernel, V6), "none");
	ck_assert_str_eq(ADDRESSES(rig->kernel, "b-peer"), "10.9.9.9/32");
	ck_assert_int_eq(rig->route_changes, 10 + 2);
	ck_assert_int_eq(rig->link_changes, 1);
	finish(rig);
}

static void random_command(uint64_t *seed, bool ipv6, char *out, size_t size)
{
	static const char *const verbs[] = { "add", "append", "prepend", "replace", "del", "del" };
	static const char *const targets[2][7] = {
		{ "via 10.0.1.2", "via 10.0.1.3", "via 10.0.2.2", "dev a", "dev b proto 99", "",
		  "nexthop via 10.0.1.2 nexthop via 10.0.2.3" },
		{ "via fd01::2", "via fd01::3", "via fd02::2", "dev a", "dev b proto 99", "",
		  "nexthop via fd01::2 nexthop via fd02::3" },
	};
	const char *verb = verbs[test_random(seed, ARRAY_SIZE(verbs))];
	const char *target = targets[ipv6][test_random(seed, ARRAY_SIZE(*targets))];

	if (!test_random(seed, 40))
		snprintf(out, size, "link set dev b down\nlink set dev b up\n");
	else
		snprintf(out, size, "route %s %s metric %u %s\n", verb, ipv6 ? V6 : V4,
			 1 + test_random(seed, 2), target);
}

TEST_EACH(after_random_changes_the_events_agree_with_a_fresh_dump, 4)
{
	const char *prefix = _i % 2 ? V6 : V4;
	struct rig *rig = start();
	uint64_t seed = _i;

	for (int round = 0; round < 40; round++) {
		char commands[1024] = "";
		struct rig *fresh;

		for (int i = 0; i < 3; i++)
			random_command(&seed, _i % 2, strchr(commands, 0), 256);
		ip_attempt(commands);
		fresh = watch();
		AWAIT(rig, (settle(fresh),
			    !strcmp(HOPS(rig->kernel, prefix), HOPS(fresh->kernel, prefix))));
		ck_assert_msg(!strcmp(HOPS(rig->kernel, prefix), HOPS(fresh->kernel, prefix)),
			      "round %d: %s, not %s, after\n%s", round, HOPS(rig->kernel, prefix),
			      HOPS(fresh->kernel, prefix), commands);
		finish(fresh);
	}
	finish(rig);
}
