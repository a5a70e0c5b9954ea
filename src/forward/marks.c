#include "forward/marks.h"

#include <arpa/inet.h>
#include <errno.h>
#include <libmnl/libmnl.h>
#include <linux/netfilter.h>
#include <linux/netfilter/nf_tables.h>
#include <linux/netfilter/nfnetlink.h>

#include "base/log.h"
#include "base/net.h"
#include "forward/sysctl.h"

#define TABLE_NAME "whence-vrf"
#define ROOM_EACH 2048 /* in the batch: for an interface's rules, or for all the rest */
#define PRIORITY_MANGLE (-150)
#define PRIORITY_LAST 1000

/* They make replies, accepted connections and rp_filter follow the mark. */
static const char *const settings[MARKS_SETTINGS] = {
	"ipv4/fwmark_reflect",
	"ipv6/fwmark_reflect",
	"ipv4/tcp_fwmark_accept",
	"ipv4/conf/all/src_valid_mark",
};

struct batch {
	char *bytes;
	struct nlmsghdr *message; /* the last */
};

/* The two nests of an expression. */
struct expression {
	struct nlattr *element;
	struct nlattr *data;
};

static struct nlmsghdr *append(struct batch *batch, uint16_t type, uint16_t flags)
{
	struct nlmsghdr *message = mnl_nlmsg_put_header(
		batch->message ? mnl_nlmsg_get_payload_tail(batch->message) : batch->bytes);
	struct nfgenmsg *header = mnl_nlmsg_put_extra_header(message, sizeof(*header));

	message->nlmsg_type = type;
	message->nlmsg_flags = NLM_F_REQUEST | flags;
	header->nfgen_family = NFPROTO_INET;
	header->res_id = htons(NFNL_SUBSYS_NFTABLES);
	return batch->message = message;
}

/* Tables, chains and rules all name their table in the same attribute. */
static struct nlmsghdr *command(struct batch *batch, uint16_t type, uint16_t flags)
{
	struct nlmsghdr *message = append(batch, NFNL_SUBSYS_NFTABLES << 8 | type, flags);

	mnl_attr_put_strz(message, NFTA_TABLE_NAME, TABLE_NAME);
	return message;
}

static void put_number(struct nlmsghdr *message, uint16_t type, uint32_t number)
{
	mnl_attr_put_u32(message, type, htonl(number));
}

static void put_value(struct nlmsghdr *message, uint16_t type, const void *value, size_t size)
{
	struct nlattr *nest = mnl_attr_nest_start(message, type);

	mnl_attr_put(message, NFTA_DATA_VALUE, size, value);
	mnl_attr_nest_end(message, nest);
}

static struct expression begin(struct nlmsghdr *message, const char *name)
{
	struct nlattr *element = mnl_attr_nest_start(message, NFTA_LIST_ELEM);

	mnl_attr_put_strz(message, NFTA_EXPR_NAME, name);
	return (struct expression){ element, mnl_attr_nest_start(message, NFTA_EXPR_DATA) };
}

static void end(struct nlmsghdr *message, struct expression expression)
{
	mnl_attr_nest_end(message, expression.data);
	mnl_attr_nest_end(message, expression.element);
}

/* `direction` is NFTA_META_DREG to read the key, or NFTA_META_SREG to set it. */
static void put_meta(struct nlmsghdr *message, uint32_t key, uint16_t direction)
{
	struct expression meta = begin(message, "meta");

	put_number(message, NFTA_META_KEY, key);
	put_number(message, direction, NFT_REG_1);
	end(message, meta);
}

static void put_match(struct nlmsghdr *message, uint32_t key, uint32_t operation, const void *value,
		      size_t size)
{
	put_meta(message, key, NFTA_META_DREG);

	struct expression compare = begin(message, "cmp");

	put_number(message, NFTA_CMP_SREG, NFT_REG_1);
	put_number(message, NFTA_CMP_OP, operation);
	put_value(message, NFTA_CMP_DATA, value, size);
	end(message, compare);
}

static void put_set_mark(struct nlmsghdr *message, uint32_t mark)
{
	struct expression immediate = begin(message, "immediate");

	put_number(message, NFTA_IMMEDIATE_DREG, NFT_REG_1);
	put_value(message, NFTA_IMMEDIATE_DATA, &mark, sizeof(mark));
	end(message, immediate);
	put_meta(message, NFT_META_MARK, NFTA_META_SREG);
}

static void put_drop(struct nlmsghdr *message)
{
	struct expression immediate = begin(message, "immediate");

	put_number(message, NFTA_IMMEDIATE_DREG, NFT_REG_VERDICT);

	struct nlattr *data = mnl_attr_nest_start(message, NFTA_IMMEDIATE_DATA);
	struct nlattr *verdict = mnl_attr_nest_start(message, NFTA_DATA_VERDICT);

	put_number(message, NFTA_VERDICT_CODE, NF_DROP);
	mnl_attr_nest_end(message, verdict);
	mnl_attr_nest_end(message, data);
	end(message, immediate);
}

/* The mark is cleared on the way out, or a tunnel would route its outer packet in the VRF. */
static void add_rule(struct batch *batch, const char *chain, uint32_t hook,
		     const struct marked_interface *interface)
{
	struct nlmsghdr *message = command(batch, NFT_MSG_NEWRULE, NLM_F_CREATE | NLM_F_APPEND);
	bool inbound = hook == NF_INET_PRE_ROUTING;

	mnl_attr_put_strz(message, NFTA_RULE_CHAIN, chain);

	struct nlattr *expressions = mnl_attr_nest_start(message, NFTA_RULE_EXPRESSIONS);

	put_match(message, inbound ? NFT_META_IIFNAME : NFT_META_OIFNAME, NFT_CMP_EQ,
		  interface->name, sizeof(interface->name));
	if (hook == NF_INET_FORWARD) {
		put_match(message, NFT_META_MARK, NFT_CMP_NEQ, &interface->mark,
			  sizeof(interface->mark));
		put_drop(message);
	} else {
		put_set_mark(message, inbound ? interface->mark : 0);
	}
	mnl_attr_nest_end(message, expressions);
}

static void add_chain(struct batch *batch, const char *name, uint32_t hook, int priority,
		      const struct marked_interfaces *interfaces)
{
	struct nlmsghdr *message = command(batch, NFT_MSG_NEWCHAIN, NLM_F_CREATE);

	mnl_attr_put_strz(message, NFTA_CHAIN_NAME, name);

	struct nlattr *nest = mnl_attr_nest_start(message, NFTA_CHAIN_HOOK);

	put_number(message, NFTA_HOOK_HOOKNUM, hook);
	put_number(message, NFTA_HOOK_PRIORITY, priority);
	mnl_attr_nest_end(message, nest);
	VEC_FOREACH(interface, &interfaces->list)
		add_rule(batch, name, hook, interface);
}

/* The table is first made, so that deleting it cannot fail. */
static void write_batch(struct batch *batch, const struct marked_interfaces *interfaces)
{
	append(batch, NFNL_MSG_BATCH_BEGIN, 0);
	command(batch, NFT_MSG_NEWTABLE, NLM_F_CREATE);
	command(batch, NFT_MSG_DELTABLE, 0);
	if (interfaces->list.count) {
		command(batch, NFT_MSG_NEWTABLE, NLM_F_CREATE);
		add_chain(batch, "prerouting", NF_INET_PRE_ROUTING, PRIORITY_MANGLE, interfaces);
		add_chain(batch, "forward", NF_INET_FORWARD, PRIORITY_MANGLE, interfaces);
		add_chain(batch, "postrouting", NF_INET_POST_ROUTING, PRIORITY_LAST, interfaces);
	}
	append(batch, NFNL_MSG_BATCH_END, 0);
}

/* The kernel has answered when send() returns, and says nothing of a success. */
static bool send_batch(struct mnl_socket *socket, const struct batch *batch)
{
	size_t size = (char *)mnl_nlmsg_get_payload_tail(batch->message) - batch->bytes;
	int fd = mnl_socket_get_fd(socket);
	_Alignas(struct nlmsghdr) char answer[2 * ROOM_EACH];

	if (!net_set_option(fd, SOL_SOCKET, SO_SNDBUFFORCE, size))
		net_set_option(fd, SOL_SOCKET, SO_SNDBUF, size);
	if (mnl_socket_sendto(socket, batch->bytes, size) < 0)
		return false;

	ssize_t received = recv(fd, answer, sizeof(answer), MSG_DONTWAIT);

	if (received < 0)
		return errno == EAGAIN;
	return mnl_cb_run(answer, received, 0, 0, NULL, NULL) >= 0;
}

static void apply_settings(struct marks *marks, bool needed)
{
	for (size_t i = 0; i < MARKS_SETTINGS; i++) {
		if (needed ? sysctl_read_path(settings[i]) != 0 : !marks->turned_on[i])
			continue;
		marks->turned_on[i] = sysctl_write_path(settings[i], needed) && needed;
		if (needed && !marks->turned_on[i])
			log_warning("forwarding: this router's answers will miss their VRF (%m); "
				    "run: sysctl -w net/%s=1",
				    settings[i]);
	}
}

bool marks_apply(struct marks *marks, const struct marked_interfaces *interfaces,
		 struct error *error)
{
	struct batch batch = { .bytes = xcalloc(1 + interfaces->list.count, ROOM_EACH) };
	struct mnl_socket *socket = mnl_socket_open2(NETLINK_NETFILTER, SOCK_CLOEXEC);

	write_batch(&batch, interfaces);

	bool done = (socket && send_batch(socket, &batch)) || error_set(error, "%m");

	if (socket)
		mnl_socket_close(socket);
	free(batch.bytes);
	apply_settings(marks, interfaces->list.count);
	return done;
}
