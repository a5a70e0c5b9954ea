#include "forward/kernel/backend.h"

#include <errno.h>
#include <linux/lwtunnel.h>

#include "base/log.h"
#include "forward/kernel/express.h"
#include "forward/kernel/labels.h"
#include "forward/kernel/news.h"
#include "forward/kernel/ports.h"
#include "forward/software/software.h"
#include "forward/sysctl.h"

struct split {
	struct backend backend;
	struct backend *pipeline; /* has every entry, whoever forwards by it */
	struct kernel *kernel;
	const struct config *config;
	struct kernel_observer observer;
	struct news *news;
	struct gate *gate;
	struct ports *ports;
	struct labels *labels;
	bool ports_stale;
	bool labels_stale;
};

#define PIPELINE(backend, function, ...) \
	split_of(backend)->pipeline->ops->function(split_of(backend)->pipeline, ##__VA_ARGS__)

static struct split *split_of(struct backend *backend)
{
	return CONTAINER_OF(backend, struct split, backend);
}

static void link_changed(void *context, UNUSED uint32_t ifindex,
			 UNUSED const struct kernel_link *link)
{
	struct split *split = context;

	split->ports_stale = split->labels_stale = true;
}

static void hear_route(struct split *split, const struct nlmsghdr *message)
{
	const struct nlattr *attributes[RTA_DST + 1];
	const struct rtmsg *header =
		netlink_parse(message, sizeof(*header), attributes, ARRAY_SIZE(attributes));

	if (!header || header->rtm_family == AF_MPLS) {
		labels_hear(split->labels, message);
		return;
	}

	struct prefix prefix = { netlink_addr(attributes[RTA_DST], header->rtm_family),
				 header->rtm_dst_len };

	prefix.addr.family = header->rtm_family;
	PIPELINE(&split->backend, resend_prefix, &prefix);
}

static void catch_up(struct split *split)
{
	struct error error;

	split->ports_stale = true;
	PIPELINE(&split->backend, resend_prefix, NULL);
	if (!labels_read(split->labels, &error))
		log_warning("forwarding: cannot read the kernel's labels: %s", error.text);
}

static void hear(void *context, const struct nlmsghdr *message)
{
	struct split *split = context;

	if (!message)
		catch_up(split);
	else if (message->nlmsg_type == RTM_NEWROUTE || message->nlmsg_type == RTM_DELROUTE)
		hear_route(split, message);
	else
		split->ports_stale = true;
}

static void configure(struct backend *backend, const struct config *config)
{
	struct split *split = split_of(backend);

	PIPELINE(backend, configure, config);
	split->config = config;
	split->ports_stale = true;
	labels_review(split->labels, config);
}

static struct tables *get_tables(struct backend *backend)
{
	return PIPELINE(backend, tables);
}

static void set_source_egress(struct backend *backend, bool capable)
{
	PIPELINE(backend, set_source_egress, capable);
}

static void set_label(struct backend *backend, uint32_t label, const struct forward_entry *entry)
{
	labels_set(split_of(backend)->labels, label, entry);
	PIPELINE(backend, set_label, label, entry);
}

static void set_meter(struct backend *backend, uint16_t number, const struct forward_meter *meter)
{
	PIPELINE(backend, set_meter, number, meter);
}

static void set_prefix(struct backend *backend, uint16_t vrf, const struct prefix *prefix,
		       const struct forward_entry *entry)
{
	struct forward_entry copy;

	if (entry) {
		copy = *entry;
		copy.in_route = linux_can_push(entry) &&
				(entry->path_count == 1 ||
				 split_of(backend)->config->forwarding.kernel_ecmp);
	}
	PIPELINE(backend, set_prefix, vrf, prefix, entry ? &copy : NULL);
}

static void set_vrf(struct backend *backend, uint16_t id, const struct config_vrf *vrf)
{
	labels_set_vrf(split_of(backend)->labels, id, vrf);
	PIPELINE(backend, set_vrf, id, vrf);
}

static bool set_circuit(struct backend *backend, const struct forward_circuit *circuit,
			const struct forward_entry *entry)
{
	return PIPELINE(backend, set_circuit, circuit, entry);
}

/* The news is read first, so that a label that another program has just taken is left alone. */
static void commit(struct backend *backend)
{
	struct split *split = split_of(backend);

	if (split->labels_stale)
		labels_review(split->labels, split->config);
	if (labels_are_dirty(split->labels))
		news_read(split->news);
	PIPELINE(backend, commit);
	labels_commit(split->labels);
	if (split->ports_stale)
		ports_update(split->ports, split->config);
	split->ports_stale = split->labels_stale = false;
}

static bool get_label(struct backend *backend, uint32_t label, struct forward_entry *entry)
{
	return PIPELINE(backend, get_label, label, entry);
}

static void set_listener(struct backend *backend, forward_listener *listener, void *context)
{
	PIPELINE(backend, listen, listener, context);
}

static bool label_is_foreign(struct backend *backend, uint32_t label)
{
	return labels_is_foreign(split_of(backend)->labels, label);
}

static const char *label_failure(struct backend *backend, uint32_t label)
{
	return labels_failure(split_of(backend)->labels, label);
}

static const struct tree *flipped_labels(struct backend *backend)
{
	return labels_flipped(split_of(backend)->labels);
}

static void set_watch(struct backend *backend, uint32_t label, const struct watch *watch)
{
	PIPELINE(backend, set_watch, label, watch);
}

static struct watch get_watch(struct backend *backend, uint32_t label)
{
	return PIPELINE(backend, get_watch, label);
}

static struct forward_samples take_samples(struct backend *backend)
{
	return PIPELINE(backend, take_samples);
}

static struct forward_counter label_counter(struct backend *backend, uint32_t label)
{
	struct forward_counter counter = PIPELINE(backend, label_counter, label);

	if (label <= LABEL_MAX)
		gate_add_counter(split_of(backend)->gate, label, &counter);
	return counter;
}

static struct forward_counter prefix_counter(struct backend *backend, uint16_t vrf,
					     const struct prefix *prefix)
{
	return PIPELINE(backend, prefix_counter, vrf, prefix);
}

static struct forward_counter circuit_counter(struct backend *backend,
					      const struct forward_circuit *circuit)
{
	return PIPELINE(backend, circuit_counter, circuit);
}

static struct forward_counter meter_counter(struct backend *backend, uint16_t number, bool colour)
{
	return PIPELINE(backend, meter_counter, number, colour);
}

static void source_counts(struct backend *backend, struct forward_source_counts *counts)
{
	PIPELINE(backend, source_counts, counts);
}

static void drop_counts(struct backend *backend, uint64_t packets[DROP_COUNT])
{
	PIPELINE(backend, drop_counts, packets);
}

static void clear_counters(struct backend *backend)
{
	labels_clear_counters(split_of(backend)->labels);
	PIPELINE(backend, clear_counters);
}

static void destroy(struct backend *backend)
{
	struct split *split = split_of(backend);

	kernel_unobserve(split->kernel, &split->observer);
	news_close(split->news);
	labels_destroy(split->labels);
	ports_destroy(split->ports);
	gate_destroy(split->gate);
	if (split->pipeline)
		PIPELINE(backend, destroy);
	free(split);
}

static bool has_mpls(struct error *error)
{
	if (sysctl_read_path(PLATFORM_LABELS) >= 0)
		return true;
	return error_set(error, "forwarding: this kernel has no MPLS routing; run: modprobe -a "
				"mpls_router mpls_iptunnel, or set forwarding/backend to \"auto\"");
}

/* Linux checks the type of an encapsulation first, so a route that cannot be added will do. */
static bool has_encapsulation(struct error *error)
{
	struct netlink *netlink = netlink_open(NULL, NULL, error);
	struct rtmsg header = { .rtm_family = AF_INET, .rtm_dst_len = UINT8_MAX };

	if (!netlink)
		return false;
	mnl_attr_put_u16(netlink_request(netlink, RTM_NEWROUTE, 0, &header, sizeof(header)),
			 RTA_ENCAP_TYPE, LWTUNNEL_ENCAP_MPLS);

	bool known = netlink_commit(netlink, error) || errno != EOPNOTSUPP;

	netlink_close(netlink);
	return known || error_set(error, "forwarding: this kernel cannot push labels; run: "
					 "modprobe mpls_iptunnel");
}

/* The pipeline proves that no other daemon runs here, before anything shared is touched. */
static bool start_pipeline(struct split *split, struct event_base *loop, struct error *error)
{
	split->pipeline = software_create_behind(gate_map(split->gate), loop, split->kernel,
						 split->config, error);
	if (split->pipeline)
		split->pipeline->ops = &software_backend;
	return split->pipeline;
}

/* The table is read once changes to it are heard. */
static bool read_table(struct split *split, struct event_base *loop, struct error *error)
{
	struct error cause;

	if (!(split->labels = labels_create(split->kernel, split->gate, split->config, &cause)) ||
	    !(split->news = news_open(loop, labels_netlink(split->labels), hear, split, &cause)) ||
	    !labels_read(split->labels, &cause))
		return error_set(error, "forwarding: cannot read the kernel's labels: %s",
				 cause.text);
	return true;
}

static bool open_parts(struct split *split, struct event_base *loop, struct error *error)
{
	const struct kernel *former =
		split->config->forwarding.restart.enabled ? split->kernel : NULL;

	return has_mpls(error) && has_encapsulation(error) &&
	       (split->gate = gate_create(former, error)) && start_pipeline(split, loop, error) &&
	       (split->ports = ports_create(split->kernel, split->gate, error)) &&
	       read_table(split, loop, error);
}

static struct backend *create(struct event_base *loop, struct kernel *kernel,
			      const struct config *config, struct error *error)
{
	struct split *split = xmalloc(sizeof(*split));

	*split = (struct split){
		.kernel = kernel,
		.config = config,
		.observer = { .link = link_changed, .context = split },
	};
	kernel_observe(kernel, &split->observer);
	if (!open_parts(split, loop, error)) {
		destroy(&split->backend);
		return NULL;
	}
	return &split->backend;
}

/* An earlier daemon's routes are replaced in place, and those that have no entry go. */
static bool take_over(struct backend *backend, bool restored, struct error *error)
{
	struct split *split = split_of(backend);

	if (!restored)
		gate_reset(split->gate);
	labels_commit(split->labels);
	if (!PIPELINE(backend, take_over, restored, error))
		return false;
	ports_take_charge(split->ports, split->config);
	return true;
}

const struct backend_ops kernel_backend = {
	.name = "kernel",
	.create = create,
	.take_over = take_over,
	.destroy = destroy,
	.configure = configure,
	.tables = get_tables,
	.set_source_egress = set_source_egress,
	.set_label = set_label,
	.set_prefix = set_prefix,
	.set_vrf = set_vrf,
	.set_circuit = set_circuit,
	.set_meter = set_meter,
	.set_watch = set_watch,
	.get_watch = get_watch,
	.take_samples = take_samples,
	.commit = commit,
	.get_label = get_label,
	.listen = set_listener,
	.label_is_foreign = label_is_foreign,
	.label_failure = label_failure,
	.flipped_labels = flipped_labels,
	.label_counter = label_counter,
	.prefix_counter = prefix_counter,
	.circuit_counter = circuit_counter,
	.meter_counter = meter_counter,
	.source_counts = source_counts,
	.drop_counts = drop_counts,
	.clear_counters = clear_counters,
};
