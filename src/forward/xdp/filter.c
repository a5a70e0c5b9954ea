#include "forward/xdp/filter.h"

#include <errno.h>
#include <linux/pkt_sched.h>

/* It comes first, as no other filter should see a frame that is already on its way out. */
#define PRIORITY 1
#define HANDLE 0x7768

static struct bpf_tc_hook hook_of(uint32_t ifindex, enum bpf_tc_attach_point point)
{
	LIBBPF_OPTS(bpf_tc_hook, hook, .ifindex = ifindex, .attach_point = point);

	return hook;
}

static bool remove_program(uint32_t ifindex, enum bpf_tc_attach_point point)
{
	LIBBPF_OPTS(bpf_tc_opts, options, .handle = HANDLE, .priority = PRIORITY);
	struct bpf_tc_hook hook = hook_of(ifindex, point);

	return bpf_tc_detach(&hook, &options) == 0;
}

static void note_filter(void *found, UNUSED const struct nlmsghdr *message)
{
	*(bool *)found = true;
}

static bool may_have_filters(uint32_t ifindex, uint32_t side, struct netlink *netlink)
{
	struct tcmsg header = { .tcm_ifindex = ifindex,
				.tcm_parent = TC_H_MAKE(TC_H_CLSACT, side) };
	struct error error;
	bool found = false;

	netlink_request(netlink, RTM_GETTFILTER, NLM_F_DUMP, &header, sizeof(header));
	return !netlink_ask(netlink, note_filter, &found, &error) || found;
}

static void remove_unused_queue(uint32_t ifindex, struct netlink *netlink)
{
	struct bpf_tc_hook hook = hook_of(ifindex, BPF_TC_INGRESS | BPF_TC_EGRESS);

	if (!may_have_filters(ifindex, TC_H_MIN_INGRESS, netlink) &&
	    !may_have_filters(ifindex, TC_H_MIN_EGRESS, netlink))
		bpf_tc_hook_destroy(&hook);
}

bool filter_attach(struct filter *filter, uint32_t ifindex, enum bpf_tc_attach_point point,
		   const struct bpf_program *program)
{
	LIBBPF_OPTS(bpf_tc_opts, options, .prog_fd = bpf_program__fd(program), .handle = HANDLE,
		    .priority = PRIORITY, .flags = BPF_TC_F_REPLACE);
	struct bpf_tc_hook hook = hook_of(ifindex, point);
	int code = bpf_tc_hook_create(&hook);

	if (code && code != -EEXIST)
		return false;
	*filter = (struct filter){ ifindex, point, .owns_queue = !code };
	return bpf_tc_attach(&hook, &options) == 0;
}

void filter_detach(struct filter *filter, struct netlink *netlink)
{
	if (!filter->ifindex)
		return;
	remove_program(filter->ifindex, filter->point);
	if (filter->owns_queue)
		remove_unused_queue(filter->ifindex, netlink);
	filter->ifindex = 0;
}

void filter_clear(uint32_t ifindex, struct netlink *netlink)
{
	if (remove_program(ifindex, BPF_TC_INGRESS))
		remove_unused_queue(ifindex, netlink);
}
