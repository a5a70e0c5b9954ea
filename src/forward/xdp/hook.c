#include "forward/xdp/hook.h"

#include <bpf/bpf.h>
#include <linux/ethtool.h>
#include <linux/if_link.h>
#include <unistd.h>

#include "base/log.h"
#include "forward/bpf.h"
#include "forward/xdp/device.h"

/* These drivers both redirect frames and send redirected ones. Linux 6.1 cannot be asked. */
static bool is_known(const char *driver)
{
	static const char *const drivers[] = { "i40e", "ice", "igb", "igc", "ixgbe", "mlx5_core" };

	for (size_t i = 0; i < ARRAY_SIZE(drivers); i++)
		if (!strcmp(driver, drivers[i]))
			return true;
	return false;
}

int hook_open_program(uint32_t ifindex, uint32_t *mode)
{
	LIBBPF_OPTS(bpf_xdp_query_opts, found);

	if (bpf_xdp_query(ifindex, 0, &found) != 0)
		return -1;
	*mode = found.drv_prog_id ? XDP_FLAGS_DRV_MODE : XDP_FLAGS_SKB_MODE;
	errno = ENOENT;
	return found.prog_id ? bpf_open_program(found.prog_id, "whence_forward") : -1;
}

/* The kernel refuses unless `old` is what the interface has. `new` may be -1. */
static bool swap(uint32_t ifindex, uint32_t mode, int old, int new)
{
	LIBBPF_OPTS(bpf_xdp_attach_opts, options, .old_prog_fd = old);

	return bpf_xdp_attach(ifindex, new, mode, &options) == 0;
}

static int program_of(const struct hook *hook)
{
	return bpf_program__fd(hook->programs->progs.whence_forward);
}

static bool attach_in_mode(struct hook *hook, struct hook_place place, uint32_t mode)
{
	LIBBPF_OPTS(bpf_link_create_opts, options, .flags = mode);

	if (place.lasting ? bpf_xdp_attach(place.ifindex, program_of(hook),
					   mode | XDP_FLAGS_UPDATE_IF_NOEXIST, NULL) == 0
			  : (hook->link_fd = bpf_link_create(program_of(hook), place.ifindex,
							     BPF_XDP, &options)) >= 0)
		hook->mode = mode;
	return hook->mode;
}

static bool replace_former(struct hook *hook, uint32_t ifindex)
{
	uint32_t mode;
	int former = hook_open_program(ifindex, &mode);

	if (former < 0)
		return false;
	if (swap(ifindex, mode, former, program_of(hook)))
		hook->mode = mode;
	close(former);
	return hook->mode;
}

static bool attach_xdp(struct hook *hook, struct hook_place place, struct error *error)
{
	struct ethtool_drvinfo info = { .cmd = ETHTOOL_GDRVINFO };

	if ((place.lasting && replace_former(hook, place.ifindex)) ||
	    attach_in_mode(hook, place, XDP_FLAGS_DRV_MODE) ||
	    attach_in_mode(hook, place, XDP_FLAGS_SKB_MODE)) {
		hook->known_driver = device_ethtool(place.name, &info) && is_known(info.driver);
		return true;
	}
	if (errno == EBUSY || errno == EEXIST)
		return error_set(error,
				 "forwarding: %s has another program's XDP hook, which \"ip link "
				 "show %s\" names and whenced will not replace",
				 place.name, place.name);
	return error_set(error, "forwarding: cannot attach XDP to %s: %m", place.name);
}

/* The filter comes first and goes last, so that no stamped frame goes up the stack. */
bool hook_attach(struct hook *hook, const struct programs *programs, struct hook_place place,
		 struct netlink *netlink, struct error *error)
{
	*hook = (struct hook){ programs, .link_fd = -1 };
	if (!filter_attach(&hook->filter, place.ifindex, BPF_TC_INGRESS,
			   programs->progs.whence_dispatch))
		error_set(error,
			  "forwarding: cannot add a tc filter to %s: %m; load sch_ingress and "
			  "cls_bpf, and leave priority 1 free",
			  place.name);
	else if (attach_xdp(hook, place, error))
		return true;
	hook_detach(hook, netlink);
	return false;
}

void hook_detach(struct hook *hook, struct netlink *netlink)
{
	if (hook->mode && hook->link_fd >= 0)
		close(hook->link_fd);
	else if (hook->mode)
		swap(hook->filter.ifindex, hook->mode, program_of(hook), -1);
	hook->mode = 0;
	filter_detach(&hook->filter, netlink);
}

void hook_clear_former(struct hook *hook, uint32_t ifindex, struct netlink *netlink)
{
	struct filter none = { ifindex, BPF_TC_INGRESS, .handle = 0 };
	uint32_t mode;

	if (hook && hook->mode) {
		filter_clear_former(&hook->filter, netlink);
		return;
	}
	filter_clear_former(&none, netlink);

	int former = none.owns_queue ? hook_open_program(ifindex, &mode) : -1;

	if (former >= 0) {
		swap(ifindex, mode, former, -1);
		close(former);
	} else if (none.owns_queue && errno == EPERM) {
		log_error("forwarding: without CAP_SYS_ADMIN, an earlier whenced's XDP hook cannot "
			  "be "
			  "told from another program's; remove each \"whence_forward\" that \"ip "
			  "link\" "
			  "shows");
	}
	filter_detach(&none, netlink);
}
