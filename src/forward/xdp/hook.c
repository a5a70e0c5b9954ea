#include "forward/xdp/hook.h"

#include <bpf/bpf.h>
#include <linux/ethtool.h>
#include <linux/if_link.h>
#include <unistd.h>

#include "forward/xdp/device.h"

/* These drivers both redirect frames and send redirected ones. Linux 6.1 cannot be asked. */
static bool is_direct(const char *driver)
{
	static const char *const drivers[] = { "i40e", "ice", "igb", "igc", "ixgbe", "mlx5_core" };

	for (size_t i = 0; i < ARRAY_SIZE(drivers); i++)
		if (!strcmp(driver, drivers[i]))
			return true;
	return false;
}

static int create_link(const struct programs *programs, uint32_t ifindex, uint32_t mode)
{
	LIBBPF_OPTS(bpf_link_create_opts, options, .flags = mode);

	return bpf_link_create(bpf_program__fd(programs->progs.whence_forward), ifindex, BPF_XDP,
			       &options);
}

static bool attach_xdp(struct hook *hook, const struct programs *programs, uint32_t ifindex,
		       const char *name, struct error *error)
{
	struct ethtool_drvinfo info = { .cmd = ETHTOOL_GDRVINFO };

	hook->link_fd = create_link(programs, ifindex, XDP_FLAGS_DRV_MODE);
	hook->native = hook->link_fd >= 0;
	hook->direct = hook->native && device_ethtool(name, &info) && is_direct(info.driver);
	if (!hook->native)
		hook->link_fd = create_link(programs, ifindex, XDP_FLAGS_SKB_MODE);
	if (hook->link_fd >= 0)
		return true;
	if (errno == EBUSY || errno == EEXIST)
		return error_set(error,
				 "forwarding: %s has another program's XDP hook, which \"ip link "
				 "show %s\" names and whenced will not replace",
				 name, name);
	return error_set(error, "forwarding: cannot attach XDP to %s: %m", name);
}

/* The filter comes first and goes last, so that no stamped frame goes up the stack. */
bool hook_attach(struct hook *hook, const struct programs *programs, uint32_t ifindex,
		 const char *name, struct netlink *netlink, struct error *error)
{
	*hook = (struct hook){ .link_fd = -1 };
	if (!filter_attach(&hook->filter, ifindex, BPF_TC_INGRESS, programs->progs.whence_dispatch))
		error_set(error,
			  "forwarding: cannot add a tc filter to %s: %m; load sch_ingress and "
			  "cls_bpf, and leave priority 1 free",
			  name);
	else if (attach_xdp(hook, programs, ifindex, name, error))
		return true;
	hook_detach(hook, netlink);
	return false;
}

void hook_detach(struct hook *hook, struct netlink *netlink)
{
	if (hook->link_fd >= 0)
		close(hook->link_fd);
	hook->link_fd = -1;
	filter_detach(&hook->filter, netlink);
}
