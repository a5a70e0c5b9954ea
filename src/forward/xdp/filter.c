#include "forward/xdp/filter.h"

#include <errno.h>
#include <linux/pkt_sched.h>

#include "forward/bpf.h"
#include "forward/tc.h"

/* It comes first, as no other filter should see a frame that is already on its way out. */
#define PRIORITY 1

static struct bpf_tc_hook hook_of(uint32_t ifindex, enum bpf_tc_attach_point point)
{
	LIBBPF_OPTS(bpf_tc_hook, hook, .ifindex = ifindex, .attach_point = point);

	return hook;
}

static void remove_program(const struct filter *filter, uint32_t handle)
{
	LIBBPF_OPTS(bpf_tc_opts, options, .handle = handle, .priority = PRIORITY);
	struct bpf_tc_hook hook = hook_of(filter->ifindex, filter->point);

	bpf_tc_detach(&hook, &options);
}

static bool may_have_filters(uint32_t ifindex, uint32_t side, struct netlink *netlink)
{
	struct tc_filters filters;
	bool may = !tc_list(netlink, ifindex, side, &filters) || filters.list.count;

	VEC_FREE(&filters.list);
	return may;
}

static void remove_unused_queue(uint32_t ifindex, struct netlink *netlink)
{
	struct bpf_tc_hook hook = hook_of(ifindex, BPF_TC_INGRESS | BPF_TC_EGRESS);

	if (!may_have_filters(ifindex, TC_H_MIN_INGRESS, netlink) &&
	    !may_have_filters(ifindex, TC_H_MIN_EGRESS, netlink))
		bpf_tc_hook_destroy(&hook);
}

static uint32_t id_of(const struct bpf_program *program)
{
	struct bpf_prog_info info;

	memset(&info, 0, sizeof(info));
	bpf_describe(bpf_program__fd(program), &info, sizeof(info));
	return info.id;
}

bool filter_attach(struct filter *filter, uint32_t ifindex, enum bpf_tc_attach_point point,
		   const struct bpf_program *program)
{
	LIBBPF_OPTS(bpf_tc_opts, options, .prog_fd = bpf_program__fd(program),
		    .handle = id_of(program), .priority = PRIORITY, .flags = BPF_TC_F_REPLACE);
	struct bpf_tc_hook hook = hook_of(ifindex, point);
	int code = bpf_tc_hook_create(&hook);

	if (code && code != -EEXIST)
		return false;
	*filter = (struct filter){ ifindex, point, options.handle, .owns_queue = !code };
	return bpf_tc_attach(&hook, &options) == 0;
}

void filter_detach(struct filter *filter, struct netlink *netlink)
{
	if (!filter->ifindex)
		return;
	if (filter->handle)
		remove_program(filter, filter->handle);
	if (filter->owns_queue)
		remove_unused_queue(filter->ifindex, netlink);
	filter->ifindex = 0;
}

void filter_clear_former(struct filter *filter, struct netlink *netlink)
{
	uint32_t side = filter->point == BPF_TC_INGRESS ? TC_H_MIN_INGRESS : TC_H_MIN_EGRESS;
	struct tc_filters filters;

	tc_list(netlink, filter->ifindex, side, &filters);
	VEC_FOREACH(each, &filters.list) {
		if (!each->program || each->priority != PRIORITY || each->handle == filter->handle)
			continue;
		remove_program(filter, each->handle);
		filter->owns_queue = true;
	}
	VEC_FREE(&filters.list);
}
