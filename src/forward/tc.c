#include "forward/tc.h"

#include <linux/pkt_cls.h>

#define NAME_STEM "whence"

static bool begins_with(const struct nlattr *attribute, const char *text)
{
	return attribute && !mnl_attr_validate(attribute, MNL_TYPE_NUL_STRING) &&
	       !strncmp(mnl_attr_get_str(attribute), text, strlen(text));
}

static uint32_t our_program(const struct nlattr *kind, const struct nlattr *options)
{
	const struct nlattr *attributes[TCA_BPF_ID + 1];

	if (!begins_with(kind, "bpf") || !options)
		return 0;
	netlink_parse_attributes(mnl_attr_get_payload(options), mnl_attr_get_payload_len(options),
				 attributes, ARRAY_SIZE(attributes));
	return begins_with(attributes[TCA_BPF_NAME], NAME_STEM)
		       ? netlink_u32(attributes[TCA_BPF_ID])
		       : 0;
}

static void note_filter(void *context, const struct nlmsghdr *message)
{
	const struct nlattr *attributes[TCA_OPTIONS + 1];
	const struct tcmsg *header =
		netlink_parse(message, sizeof(*header), attributes, ARRAY_SIZE(attributes));
	struct tc_filters *filters = context;

	if (header)
		VEC_PUSH(&filters->list, (struct tc_filter){ header->tcm_handle,
							     our_program(attributes[TCA_KIND],
									 attributes[TCA_OPTIONS]),
							     TC_H_MAJ(header->tcm_info) >> 16 });
}

bool tc_list(struct netlink *netlink, uint32_t ifindex, uint32_t side, struct tc_filters *filters)
{
	struct tcmsg header = { .tcm_ifindex = ifindex,
				.tcm_parent = TC_H_MAKE(TC_H_CLSACT, side) };
	struct error error;

	*filters = (struct tc_filters){ 0 };
	netlink_request(netlink, RTM_GETTFILTER, NLM_F_DUMP, &header, sizeof(header));
	return netlink_ask(netlink, note_filter, filters, &error);
}
