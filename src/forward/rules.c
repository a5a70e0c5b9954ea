#include "forward/rules.h"

#include <bsd/string.h>
#include <errno.h>
#include <linux/fib_rules.h>

static const uint8_t families[] = { AF_INET, AF_INET6 };

/* What the kernel has for one family. */
struct found {
	uint8_t family;
	struct tree ours; /* of struct rule */
	bool our_local;
	bool stock_local;
};

void rules_add(struct rules *rules, struct rule rule)
{
	for (size_t i = 0; i < ARRAY_SIZE(families); i++) {
		rule.family = families[i];
		VEC_PUSH(&rules->list, rule);
	}
}

static bool is_local(const struct rule *rule)
{
	return rule->table == RT_TABLE_LOCAL && !rule->destination.length;
}

static void request(struct netlink *netlink, uint16_t type, const struct rule *rule)
{
	struct fib_rule_hdr header = {
		.family = rule->family,
		.dst_len = rule->destination.length,
		.action = rule->table ? FR_ACT_TO_TBL : FR_ACT_UNREACHABLE,
		.flags = rule->inverted ? FIB_RULE_INVERT : 0,
	};
	struct nlmsghdr *message = netlink_request(
		netlink, type, type == RTM_NEWRULE ? NLM_F_CREATE : 0, &header, sizeof(header));

	mnl_attr_put_u32(message, FRA_PRIORITY, rule->priority);
	mnl_attr_put_u32(message, FRA_TABLE, rule->table);
	mnl_attr_put_u8(message, FRA_PROTOCOL, rule->priority ? STEERING_PROTOCOL : RTPROT_KERNEL);
	if (rule->mark) {
		mnl_attr_put_u32(message, FRA_FWMARK, rule->mark);
		mnl_attr_put_u32(message, FRA_FWMASK, rule->mark_mask);
	}
	if (*rule->from_interface)
		mnl_attr_put_strz(message, FRA_IIFNAME, rule->from_interface);
	if (*rule->to_interface)
		mnl_attr_put_strz(message, FRA_OIFNAME, rule->to_interface);
	if (rule->destination.length)
		netlink_put_addr(message, FRA_DST, &rule->destination.addr);
	if (rule->skips_default)
		mnl_attr_put_u32(message, FRA_SUPPRESS_PREFIXLEN, 0);
}

static void read_name(char name[IF_NAMESIZE], const struct nlattr *attribute)
{
	if (attribute && !mnl_attr_validate(attribute, MNL_TYPE_NUL_STRING))
		strlcpy(name, mnl_attr_get_str(attribute), IF_NAMESIZE);
}

static void note_rule(void *context, const struct nlmsghdr *message)
{
	const struct nlattr *attributes[FRA_PROTOCOL + 1];
	const struct fib_rule_hdr *header =
		netlink_parse(message, sizeof(*header), attributes, ARRAY_SIZE(attributes));
	struct found *found = context;

	if (!header || header->family != found->family || !attributes[FRA_PROTOCOL])
		return;

	struct rule rule = {
		.priority = netlink_u32(attributes[FRA_PRIORITY]),
		.table = netlink_u32(attributes[FRA_TABLE]),
		.mark = netlink_u32(attributes[FRA_FWMARK]),
		.mark_mask = netlink_u32(attributes[FRA_FWMASK]),
		.destination = { netlink_addr(attributes[FRA_DST], header->family),
				 header->dst_len },
		.family = header->family,
		.inverted = header->flags & FIB_RULE_INVERT,
		.skips_default = attributes[FRA_SUPPRESS_PREFIXLEN] &&
				 !netlink_u32(attributes[FRA_SUPPRESS_PREFIXLEN]),
	};
	uint8_t protocol = mnl_attr_get_u8(attributes[FRA_PROTOCOL]);

	read_name(rule.from_interface, attributes[FRA_IIFNAME]);
	read_name(rule.to_interface, attributes[FRA_OIFNAME]);
	found->stock_local |= protocol == RTPROT_KERNEL && !rule.priority && is_local(&rule);
	if (protocol != STEERING_PROTOCOL || tree_find(&found->ours, &rule))
		return;
	found->our_local |= is_local(&rule);
	tree_insert(&found->ours, xmemdup(&rule, sizeof(rule)));
}

/* New refusals go in first, and new lookups only once the old ones are out. */
static void request_changes(struct netlink *netlink, const struct rules *wanted,
			    struct found *found)
{
	struct rule stock = { .table = RT_TABLE_LOCAL, .family = found->family }, *rule;
	VEC(struct rule) lookups = { 0 };
	bool moves_local = false;

	VEC_FOREACH(each, &wanted->list) {
		if (each->family != found->family ||
		    (is_local(each) && !found->stock_local && !found->our_local))
			continue;
		moves_local |= is_local(each);
		if ((rule = tree_remove(&found->ours, each)))
			free(rule);
		else if (each->table)
			VEC_PUSH(&lookups, *each);
		else
			request(netlink, RTM_NEWRULE, each);
	}
	if (!moves_local && found->our_local && !found->stock_local)
		request(netlink, RTM_NEWRULE, &stock);
	TREE_FOREACH(rule, &found->ours)
		request(netlink, RTM_DELRULE, rule);
	VEC_FOREACH(each, &lookups)
		request(netlink, RTM_NEWRULE, each);
	VEC_FREE(&lookups);
	found->stock_local &= moves_local;
}

static bool apply_family(struct netlink *netlink, const struct rules *wanted, struct found *found,
			 struct error *error)
{
	struct fib_rule_hdr header = { .family = found->family };

	netlink_request(netlink, RTM_GETRULE, NLM_F_DUMP, &header, sizeof(header));
	if (!netlink_ask(netlink, note_rule, found, error))
		return errno == EAFNOSUPPORT; /* a kernel may lack IPv6 */
	request_changes(netlink, wanted, found);
	if (!netlink_commit(netlink, error))
		return false;
	/* Without either rule the host would be unreachable, so this waits for success. */
	if (found->stock_local)
		request(netlink, RTM_DELRULE,
			&(struct rule){ .table = RT_TABLE_LOCAL, .family = found->family });
	return netlink_commit(netlink, error);
}

bool rules_apply(struct netlink *netlink, const struct rules *wanted, bool *had_local,
		 struct error *error)
{
	bool done = true;

	*had_local = false;
	for (size_t i = 0; done && i < ARRAY_SIZE(families); i++) {
		struct found found = { .family = families[i] };

		tree_init(&found.ours, sizeof(struct rule));
		done = apply_family(netlink, wanted, &found, error);
		*had_local |= found.our_local;
		tree_clear(&found.ours, free);
	}
	return done;
}
