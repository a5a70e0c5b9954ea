#include "forward/kernel/labels.h"

#include <bsd/string.h>
#include <errno.h>

#include "base/log.h"
#include "forward/bpf.h"
#include "forward/kernel/express.h"
#include "forward/steering.h"
#include "forward/sysctl.h"

/* Whose route Linux has for a label. */
enum holder {
	HOLDER_NOBODY,
	HOLDER_US,
	HOLDER_OTHER,
};

struct label {
	uint32_t value;
	enum holder holder;
	bool in_use;	    /* we have an entry for it */
	bool dirty;	    /* its route is to be sent again, or removed */
	bool refused;	    /* in the commit under way */
	uint8_t path_count; /* 0 unless Linux can express the entry, and it sends */
	uint16_t vrf;	    /* VRF_GLOBAL unless Linux can express the entry, and it routes */
	struct forward_path *paths;
	char *failure;
};

struct vrf {
	uint16_t id;
	char name[IF_NAMESIZE];
};

struct labels {
	const struct kernel *kernel;
	const struct config *config;
	struct gate *gate;
	struct netlink *netlink;
	struct tree labels;  /* of struct label */
	struct tree vrfs;    /* of struct vrf */
	struct tree flipped; /* of uint32_t */
	VEC(struct label *) dirty;
};

/* Makes the label if it is new. */
static struct label *touch(struct labels *labels, uint32_t value)
{
	struct label *label = tree_find(&labels->labels, &value);

	if (!label) {
		label = xmemdup(&(struct label){ .value = value }, sizeof(*label));
		tree_insert(&labels->labels, label);
	}
	if (!label->dirty)
		VEC_PUSH(&labels->dirty, label);
	label->dirty = true;
	return label;
}

/* Returns the route's header, or NULL unless the message is about an unreserved label. */
static const struct rtmsg *read_route(const struct nlmsghdr *message, uint32_t *value)
{
	const struct nlattr *attributes[RTA_DST + 1];
	const struct rtmsg *header =
		netlink_parse(message, sizeof(*header), attributes, ARRAY_SIZE(attributes));

	*value = mpls_label(ntohl(netlink_u32(attributes[RTA_DST])));
	return header && header->rtm_family == AF_MPLS && label_is_unreserved(*value) ? header
										      : NULL;
}

void labels_hear(struct labels *labels, const struct nlmsghdr *message)
{
	uint32_t value;
	const struct rtmsg *header = read_route(message, &value);

	if (!header)
		return;

	enum holder holder = header->rtm_protocol == STEERING_PROTOCOL ? HOLDER_US : HOLDER_OTHER;

	touch(labels, value)->holder = message->nlmsg_type == RTM_DELROUTE ? HOLDER_NOBODY : holder;
}

const struct netlink *labels_netlink(const struct labels *labels)
{
	return labels->netlink;
}

static void hear_dump(void *labels, const struct nlmsghdr *message)
{
	labels_hear(labels, message);
}

bool labels_read(struct labels *labels, struct error *error)
{
	struct rtmsg header = { .rtm_family = AF_MPLS };
	struct label *label;

	do {
		TREE_FOREACH(label, &labels->labels)
			touch(labels, label->value)->holder = HOLDER_NOBODY;
		netlink_request(labels->netlink, RTM_GETROUTE, NLM_F_DUMP, &header, sizeof(header));
		if (netlink_ask(labels->netlink, hear_dump, labels, error))
			return true;
	} while (errno == EINTR);
	return false;
}

/* NULL where the label leads into no VRF, or Linux has no device for that VRF. */
static const struct kernel_link *vrf_device(const struct labels *labels, const struct label *label)
{
	const struct vrf *vrf = label->vrf ? tree_find(&labels->vrfs, &label->vrf) : NULL;
	const struct kernel_link *link = vrf ? kernel_link_named(labels->kernel, vrf->name) : NULL;

	return link && link->vrf_device && link->up ? link : NULL;
}

/* Linux would let a domain-wide label that lies under the top one across a boundary. */
static bool must_inspect_stacks(const struct config *config)
{
	const struct config_interface *interface;

	if (!config->domain_labels.first)
		return false;
	TREE_FOREACH(interface, &config->interfaces)
		if (interface->boundary)
			return true;
	return false;
}

/* The largest frame that Linux can pass on by every path, or 0 if it is to have no route. */
static uint32_t frame_limit(const struct labels *labels, const struct label *label)
{
	uint32_t mtu = label->path_count || vrf_device(labels, label) ? UINT16_MAX : 0;

	if (must_inspect_stacks(labels->config) ||
	    (label->path_count > 1 && !labels->config->forwarding.kernel_ecmp))
		return 0;
	for (size_t i = 0; i < label->path_count; i++) {
		const struct forward_path *path = &label->paths[i];
		const struct kernel_link *link = kernel_link(labels->kernel, path->via.ifindex);

		if (!link || !link->up || !link->ethernet)
			return 0;
		mtu = MIN(mtu, link->mtu - MIN(link->mtu, path->depth * MPLS_ENTRY_SIZE + 0U));
	}
	return mtu ? ETH_HLEN + MPLS_ENTRY_SIZE + mtu : 0;
}

static struct nlmsghdr *request_route(struct labels *labels, uint16_t type, uint16_t flags,
				      uint32_t value)
{
	struct rtmsg header = {
		.rtm_family = AF_MPLS,
		.rtm_dst_len = 20,
		.rtm_table = RT_TABLE_MAIN,
		.rtm_protocol = STEERING_PROTOCOL,
		.rtm_type = RTN_UNICAST,
	};
	struct nlmsghdr *request =
		netlink_request(labels->netlink, type, flags, &header, sizeof(header));

	mnl_attr_put_u32(request, RTA_DST, htonl(mpls_entry(value, 0, true, 0)));
	return request;
}

/* Only a route of our own is ever replaced. */
static void request_add(struct labels *labels, const struct label *label)
{
	uint16_t flags = NLM_F_CREATE | (label->holder == HOLDER_US ? NLM_F_REPLACE : NLM_F_EXCL);
	struct nlmsghdr *request = request_route(labels, RTM_NEWROUTE, flags, label->value);
	const struct kernel_link *vrf = vrf_device(labels, label);

	mnl_attr_put_u8(request, RTA_TTL_PROPAGATE,
			labels->config->forwarding.ttl_mode == TTL_UNIFORM);
	if (vrf)
		mnl_attr_put_u32(request, RTA_OIF, vrf->ifindex);
	else
		express_swap(request, label->paths, label->path_count);
}

/* NULL says that it works. */
static void set_failure(struct labels *labels, struct label *label, const char *reason)
{
	if (!label->failure != !reason && label->in_use) {
		tree_insert(&labels->flipped, xmemdup(&label->value, sizeof(label->value)));
		if (reason)
			log_error("forwarding: label %u is not advertised: %s", label->value,
				  reason);
		else
			log_info("forwarding: label %u is installed after all", label->value);
	}
	free(label->failure);
	label->failure = reason ? xstrdup(reason) : NULL;
}

static bool note_refusal(void *context, const struct nlmsghdr *request, int code,
			 const char *reason)
{
	struct labels *labels = context;
	struct error failure;
	uint32_t value;

	if (request->nlmsg_type != RTM_NEWROUTE || !read_route(request, &value))
		return false;

	struct label *label = tree_find(&labels->labels, &value);

	error_set(&failure, "the kernel refused it: %s%s", reason,
		  code == EEXIST ? "; another program has this label" : "");
	set_failure(labels, label, failure.text);
	label->refused = true;
	return true;
}

/* Never lowered, since that would delete other programs' routes. A failure shows in refusals. */
static void make_room(const struct labels *labels)
{
	int needed = MIN(labels->config->local_labels.last + 1, LABEL_MAX);

	if (sysctl_read_path(PLATFORM_LABELS) < needed)
		sysctl_write_path(PLATFORM_LABELS, needed);
}

/* No frame may reach Linux for a route that is about to go. */
static void close_gates(struct labels *labels)
{
	bool moving = false;

	VEC_FOREACH(slot, &labels->dirty) {
		const struct label *label = *slot;

		if (label->holder != HOLDER_US || frame_limit(labels, label))
			continue;
		gate_set(labels->gate, label->value, GATE_PIPELINE);
		moving |= label->in_use;
	}
	if (moving)
		bpf_wait_for_frames();
}

static void send_routes(struct labels *labels)
{
	struct error error;

	VEC_FOREACH(slot, &labels->dirty) {
		if (frame_limit(labels, *slot))
			request_add(labels, *slot);
		else if ((*slot)->holder == HOLDER_US)
			request_route(labels, RTM_DELROUTE, 0, (*slot)->value);
	}
	if (!netlink_commit(labels->netlink, &error))
		log_warning("forwarding: cannot update the kernel's labels: %s", error.text);
}

static uint32_t gate_setting(const struct label *label, uint32_t limit)
{
	if (label->holder == HOLDER_OTHER)
		return GATE_FOREIGN;
	if (!label->in_use)
		return GATE_UNUSED;
	return limit && !label->refused ? limit : GATE_PIPELINE;
}

static void conclude(struct labels *labels, struct label *label)
{
	uint32_t limit = frame_limit(labels, label);

	if (limit && !label->refused)
		label->holder = HOLDER_US;
	else if (!limit && label->holder == HOLDER_US)
		label->holder = HOLDER_NOBODY;
	if (!label->refused)
		set_failure(labels, label,
			    label->in_use && label->holder == HOLDER_OTHER
				    ? "another program has this label in the kernel"
				    : NULL);
	gate_set_ends(labels->gate, label->value, label->vrf != VRF_GLOBAL);
	gate_set(labels->gate, label->value, gate_setting(label, limit));
	label->dirty = label->refused = false;
	if (!label->in_use && label->holder == HOLDER_NOBODY)
		free(tree_remove(&labels->labels, label));
}

bool labels_are_dirty(const struct labels *labels)
{
	return labels->dirty.count;
}

void labels_commit(struct labels *labels)
{
	tree_clear(&labels->flipped, free);
	if (!labels->dirty.count)
		return;
	make_room(labels);
	close_gates(labels);
	send_routes(labels);
	VEC_FOREACH(label, &labels->dirty)
		conclude(labels, *label);
	VEC_FREE(&labels->dirty);
}

void labels_set(struct labels *labels, uint32_t value, const struct forward_entry *entry)
{
	struct label *label = touch(labels, value);
	/* Linux's table ends one short of the last label. */
	bool plain = entry && value < LABEL_MAX && linux_can_express(entry);

	free(label->paths);
	label->in_use = entry;
	label->vrf = plain && entry->action == FORWARD_ROUTE ? entry->vrf : VRF_GLOBAL;
	label->path_count = plain && entry->action == FORWARD_SEND ? entry->path_count : 0;
	label->paths = label->path_count
			       ? xmemdup(entry->paths, label->path_count * sizeof(*entry->paths))
			       : NULL;
	if (label->holder == HOLDER_NOBODY)
		gate_set(labels->gate, value, GATE_PIPELINE);
	if (!entry)
		gate_clear_counter(labels->gate, value);
}

void labels_set_vrf(struct labels *labels, uint16_t id, const struct config_vrf *config)
{
	struct vrf vrf = { .id = id };

	free(tree_remove(&labels->vrfs, &id));
	if (!config)
		return;
	strlcpy(vrf.name, config->name, sizeof(vrf.name));
	tree_insert(&labels->vrfs, xmemdup(&vrf, sizeof(vrf)));
}

void labels_review(struct labels *labels, const struct config *config)
{
	const struct label *label;

	labels->config = config;
	make_room(labels);
	TREE_FOREACH(label, &labels->labels)
		if (label->in_use)
			touch(labels, label->value);
}

bool labels_is_foreign(const struct labels *labels, uint32_t value)
{
	const struct label *label = tree_find(&labels->labels, &value);

	return label && label->holder == HOLDER_OTHER;
}

const char *labels_failure(const struct labels *labels, uint32_t value)
{
	const struct label *label = tree_find(&labels->labels, &value);

	return label ? label->failure : NULL;
}

const struct tree *labels_flipped(const struct labels *labels)
{
	return &labels->flipped;
}

void labels_clear_counters(struct labels *labels)
{
	const struct label *label;

	TREE_FOREACH(label, &labels->labels)
		gate_clear_counter(labels->gate, label->value);
}

struct labels *labels_create(const struct kernel *kernel, struct gate *gate,
			     const struct config *config, struct error *error)
{
	struct labels *labels = xmalloc(sizeof(*labels));

	*labels = (struct labels){ .kernel = kernel, .config = config, .gate = gate };
	tree_init(&labels->labels, sizeof(uint32_t));
	tree_init(&labels->vrfs, sizeof(uint16_t));
	tree_init(&labels->flipped, sizeof(uint32_t));
	labels->netlink = netlink_open(note_refusal, labels, error);
	if (!labels->netlink) {
		labels_destroy(labels);
		return NULL;
	}
	make_room(labels);
	return labels;
}

void labels_destroy(struct labels *labels)
{
	const struct label *label;

	if (!labels)
		return;
	TREE_FOREACH(label, &labels->labels)
		labels_set(labels, label->value, NULL);
	labels_commit(labels);
	netlink_close(labels->netlink);
	tree_clear(&labels->labels, free);
	tree_clear(&labels->vrfs, free);
	free(labels);
}
