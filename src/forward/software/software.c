#include "forward/software/software.h"

#include <errno.h>

#include "base/log.h"
#include "forward/host.h"
#include "forward/neighbour.h"
#include "forward/software/tables.h"
#include "forward/software/watches.h"
#include "forward/software/worker.h"
#include "forward/steering.h"
#include "forward/sysctl.h"
#include "forward/xdp/xdp.h"

/* Each second, the kernel is asked again for missing neighbours. This often, for all of them. */
#define REFRESH_SECONDS 5

/* The devices of a VRF, or of the global table. */
struct devices {
	uint16_t vrf;
	struct tun push;
	struct tun pop;
	uint64_t overflows; /* that are already among the drops */
};

struct retired {
	uint16_t vrf;
	struct prefix prefix;
};

struct software {
	struct backend backend;
	struct kernel *kernel;
	struct kernel_observer observer;
	struct netlink *netlink;
	struct event *tick;
	unsigned seconds;

	struct tables tables;
	struct accelerator *accelerator; /* or NULL */
	struct drops drops;
	struct tree devices; /* of struct devices */
	struct ring *ring;
	struct attachments *attachments;
	struct upcall *upcall;
	struct bulk *bulk;
	struct output *output;
	struct worker *worker;
	struct host *host;
	struct steering *steering;

	bool links_changed;
	VEC(struct retired) retired; /* no longer steered, but packets may be queued for them */
};

static struct software *software_of(struct backend *backend)
{
	return CONTAINER_OF(backend, struct software, backend);
}

static void solicit(struct software *software, struct adjacency *adjacency)
{
	struct error error;

	/* A link may go before the mirror hears of it. */
	if (adjacency->pipeline.up && !neighbour_use(software->netlink, &adjacency->via, &error) &&
	    errno != ENODEV && !adjacency->solicited)
		log_warning("forwarding: cannot resolve next hop %s: %s",
			    ADDR_TEXT(&adjacency->via.gateway), error.text);
	adjacency->solicited = true;
}

static void solicit_new_neighbours(struct software *software)
{
	struct adjacency *adjacency;

	software->tables.unsolicited = false;
	TREE_FOREACH(adjacency, &software->tables.adjacencies)
		if (!adjacency->solicited)
			solicit(software, adjacency);
}

static void tick(UNUSED int fd, UNUSED short events, void *context)
{
	struct software *software = context;
	bool all = ++software->seconds % REFRESH_SECONDS == 0;
	struct adjacency *adjacency;

	TREE_FOREACH(adjacency, &software->tables.adjacencies)
		if (all || !adjacency->pipeline.resolved)
			solicit(software, adjacency);
	tables_tick(&software->tables);
	ring_count_overflow(software->ring); /* before its 32 bits can wrap */
}

static void link_changed(void *context, UNUSED uint32_t ifindex,
			 UNUSED const struct kernel_link *link)
{
	struct software *software = context;

	software->links_changed = true;
}

static void neighbour_changed(void *context, const struct nexthop *neighbour,
			      UNUSED const uint8_t *mac)
{
	struct software *software = context;

	tables_neighbour_changed(&software->tables, neighbour);
	worker_wake(software->worker);
}

static void configure(struct backend *backend, const struct config *config)
{
	struct software *software = software_of(backend);

	tables_configure(&software->tables, config);
	ACCELERATE(software->accelerator, follow_links);
	host_configure(software->host, config);
	steering_configure(software->steering, config);
}

static struct tables *get_tables(struct backend *backend)
{
	return &software_of(backend)->tables;
}

static void set_source_egress(struct backend *backend, bool capable)
{
	tables_set_source_egress(&software_of(backend)->tables, capable);
}

static void set_label(struct backend *backend, uint32_t label, const struct forward_entry *entry)
{
	tables_set_label(&software_of(backend)->tables, label, entry);
}

static void set_meter(struct backend *backend, uint16_t number, const struct forward_meter *meter)
{
	tables_set_meter(&software_of(backend)->tables, number, meter);
}

static void set_prefix(struct backend *backend, uint16_t vrf, const struct prefix *prefix,
		       const struct forward_entry *entry)
{
	struct software *software = software_of(backend);

	if (forward_entry_pushes(entry))
		tables_set_prefix(&software->tables, vrf, prefix, entry);
	else if (tree_find(tables_prefixes(&software->tables, vrf), prefix))
		VEC_PUSH(&software->retired, (struct retired){ vrf, *prefix });
	steering_set(software->steering, vrf, prefix, entry);
}

static void remove_retired(struct software *software)
{
	worker_drain(software->worker);
	VEC_FOREACH(each, &software->retired)
		if (!steering_has(software->steering, each->vrf, &each->prefix))
			tables_set_prefix(&software->tables, each->vrf, &each->prefix, NULL);
	VEC_FREE(&software->retired);
	ACCELERATE(software->accelerator, commit);
}

static void close_devices(void *item)
{
	struct devices *devices = item;

	tun_close(&devices->pop);
	tun_close(&devices->push);
	free(devices);
}

static bool is_lasting(const struct software *software)
{
	return software->accelerator && software->accelerator->lasting;
}

/* NULL on failure. */
static struct devices *open_devices(struct software *software, uint16_t vrf, struct error *error)
{
	struct devices *devices = xmalloc(sizeof(*devices));

	*devices = (struct devices){ vrf, .push.fd = -1, .pop.fd = -1 };
	devices->push.filtered = software->accelerator;
	devices->push.lasting = devices->pop.lasting = is_lasting(software);
	if (!tun_open_push(&devices->push, vrf, software->netlink, error) ||
	    !tun_open_pop(&devices->pop, vrf, software->netlink, error)) {
		close_devices(devices);
		return NULL;
	}
	tree_insert(&software->devices, devices);
	return devices;
}

static bool accelerate_devices(struct software *software, struct devices *devices,
			       struct error *error)
{
	struct accelerator *accelerator = software->accelerator;

	return !accelerator ||
	       accelerator->ops->add_devices(accelerator, &devices->push, &devices->pop, error);
}

static void add_vrf(struct software *software, uint16_t id, const char *name)
{
	struct error error;
	struct devices *devices = open_devices(software, id, &error);

	if (devices && steering_add_vrf(software->steering, id, name, devices->push.ifindex,
					devices->pop.ifindex, &error)) {
		worker_attach(software->worker, &devices->push, &devices->pop);
		if (!accelerate_devices(software, devices, &error))
			log_warning("%s; vrf %s is labelled in software", error.text, name);
		return;
	}
	log_error("vrf %s forwards nothing until a reload succeeds in adding it: %s", name,
		  error.text);
	if (devices)
		close_devices(tree_remove(&software->devices, &id));
}

static void set_vrf(struct backend *backend, uint16_t id, const struct config_vrf *vrf)
{
	struct software *software = software_of(backend);
	struct devices *devices = tree_find(&software->devices, &id);

	if (vrf && !devices) {
		add_vrf(software, id, vrf->name);
	} else if (!vrf && devices) {
		ACCELERATE(software->accelerator, remove_devices, &devices->push);
		worker_detach(software->worker, &devices->push);
		steering_remove_vrf(software->steering, id);
		close_devices(tree_remove(&software->devices, &id));
		steering_commit(software->steering);
		remove_retired(software);
	}
}

static bool set_circuit(struct backend *backend, const struct forward_circuit *circuit,
			const struct forward_entry *entry)
{
	struct software *software = software_of(backend);
	const struct kernel_link *link = kernel_link(software->kernel, circuit->ifindex);
	bool known = tables_circuit(&software->tables, circuit);
	struct error error;

	if (entry && !known &&
	    !attachments_hold(software->attachments, circuit->ifindex, circuit->vlan, &error)) {
		log_error("forwarding: %s: %s", link->name, error.text);
		return false;
	}
	if (!entry && known)
		attachments_drop(software->attachments, circuit->ifindex);
	tables_set_circuit(&software->tables, circuit, entry);
	return true;
}

static void resend_prefix(struct backend *backend, const struct prefix *prefix)
{
	steering_resend(software_of(backend)->steering, prefix);
}

static void commit(struct backend *backend)
{
	struct software *software = software_of(backend);

	if (software->links_changed) {
		tables_configure(&software->tables, software->tables.config);
		ACCELERATE(software->accelerator, follow_links);
	}
	software->links_changed = false;
	if (software->tables.unsolicited)
		solicit_new_neighbours(software);
	ACCELERATE(software->accelerator, commit);
	steering_commit(software->steering);
	if (software->retired.count)
		remove_retired(software);
}

static bool get_label(struct backend *backend, uint32_t label, struct forward_entry *entry)
{
	return tables_get_label(&software_of(backend)->tables, label, entry);
}

static void set_listener(struct backend *backend, forward_listener *listener, void *context)
{
	upcall_listen(software_of(backend)->upcall, listener, context);
}

static bool label_is_foreign(struct backend *backend, uint32_t label)
{
	return host_has_label(software_of(backend)->host, label);
}

static void set_watch(struct backend *backend, uint32_t label, const struct watch *watch)
{
	watches_set(&software_of(backend)->tables, label, watch);
}

static struct watch get_watch(struct backend *backend, uint32_t label)
{
	return watches_get(&software_of(backend)->tables, label);
}

static struct forward_samples take_samples(struct backend *backend)
{
	return watches_take_samples(&software_of(backend)->tables);
}

static struct forward_counter label_counter(struct backend *backend, uint32_t label)
{
	return tables_label_counter(&software_of(backend)->tables, label);
}

static struct forward_counter prefix_counter(struct backend *backend, uint16_t vrf,
					     const struct prefix *prefix)
{
	return tables_prefix_counter(&software_of(backend)->tables, vrf, prefix);
}

static struct forward_counter circuit_counter(struct backend *backend,
					      const struct forward_circuit *circuit)
{
	return tables_circuit_counter(&software_of(backend)->tables, circuit);
}

static struct forward_counter meter_counter(struct backend *backend, uint16_t number, bool colour)
{
	return tables_meter_counter(&software_of(backend)->tables, number, colour);
}

static void source_counts(struct backend *backend, struct forward_source_counts *counts)
{
	tables_source_counts(&software_of(backend)->tables, counts);
}

static void gather_drops(struct software *software)
{
	struct devices *devices;

	ACCELERATE(software->accelerator, add_drops, &software->drops);
	ring_count_overflow(software->ring);
	attachments_count_overflow(software->attachments);
	TREE_FOREACH(devices, &software->devices) {
		uint64_t before = devices->overflows;

		if (link_overflows(devices->push.ifindex, software->netlink, &devices->overflows))
			software->drops.packets[DROP_RECEIVE_OVERFLOW] +=
				devices->overflows - before;
	}
}

static void drop_counts(struct backend *backend, uint64_t packets[DROP_COUNT])
{
	struct software *software = software_of(backend);

	gather_drops(software);
	for (size_t reason = 0; reason < DROP_COUNT; reason++)
		packets[reason] = software->drops.packets[reason];
}

static void clear_counters(struct backend *backend)
{
	struct software *software = software_of(backend);

	gather_drops(software);
	for (size_t reason = 0; reason < DROP_COUNT; reason++)
		software->drops.packets[reason] = 0;
	tables_clear_counters(&software->tables);
}

static void delete_former_devices(struct software *software)
{
	const struct kernel_link *link;

	TREE_FOREACH(link, kernel_links(software->kernel)) {
		uint16_t vrf = tun_vrf(link->name);

		if (vrf && !tree_find(&software->devices, &vrf))
			tun_delete(link->ifindex, software->netlink);
	}
}

static bool take_over(struct backend *backend, bool restored, struct error *error)
{
	struct software *software = software_of(backend);
	struct accelerator *accelerator = software->accelerator;

	if ((accelerator && !accelerator->ops->take_over(accelerator, error)) ||
	    !steering_take_over(software->steering, error))
		return false;
	delete_former_devices(software);
	if (is_lasting(software) && !restored)
		clear_counters(backend);
	if (is_lasting(software) && sysctl_read("ipv4", "all", LINK_DOWN_SETTING) > 0)
		log_warning("restart: no IPv4 packet will enter an LSP here while whenced is away; "
			    "set net.ipv4.conf.all." LINK_DOWN_SETTING " to 0, and that of each "
			    "link to 1");
	return true;
}

/* The steering goes first, so that the worker can forward what is still queued. */
static void destroy(struct backend *backend)
{
	struct software *software = software_of(backend);

	if (software->tick) {
		event_free(software->tick);
		kernel_unobserve(software->kernel, &software->observer);
	}
	steering_destroy(software->steering);
	ACCELERATE(software->accelerator, destroy);
	worker_stop(software->worker);
	host_destroy(software->host);
	output_close(software->output);
	bulk_close(software->bulk);
	upcall_close(software->upcall);
	ring_close(software->ring);
	attachments_close(software->attachments);
	tree_clear(&software->devices, close_devices);
	netlink_close(software->netlink);
	tables_destroy(&software->tables);
	VEC_FREE(&software->retired);
	free(software);
}

/* The first device proves that no other daemon runs here, before anything shared is touched. */
static bool open_parts(struct software *software, struct event_base *loop,
		       const struct config *config, struct error *error)
{
	struct kernel *kernel = software->kernel;
	struct accelerator *accelerator = software->accelerator;
	struct devices *global;

	if (!(software->netlink = netlink_open(NULL, NULL, error)) ||
	    !(global = open_devices(software, VRF_GLOBAL, error)) ||
	    !(software->ring = ring_open(&software->drops, accelerator, error)) ||
	    !(software->attachments =
		      attachments_open(software->netlink, &software->drops, error)) ||
	    !(software->upcall = upcall_open(loop, &software->drops, error)) ||
	    !(software->output = output_open(&software->tables, &software->drops, software->upcall,
					     software->bulk, error)) ||
	    !(software->worker = worker_start(software->ring, software->attachments,
					      software->output, software->bulk, error)))
		return false;
	worker_attach(software->worker, &global->push, &global->pop);
	if (!is_lasting(software))
		xdp_clear_remains(kernel, software->netlink);
	return (!accelerator || accelerator->ops->start(accelerator, error)) &&
	       accelerate_devices(software, global, error) &&
	       (software->host = host_create(loop, kernel, config, TUN_POP, error)) &&
	       (software->steering = steering_create(kernel, config, global->push.ifindex, error));
}

/* It takes over the accelerator, which may be NULL. */
static struct backend *create(struct event_base *loop, struct kernel *kernel,
			      const struct config *config, struct accelerator *accelerator,
			      struct error *error)
{
	struct software *software = xcalloc(1, sizeof(*software));

	software->kernel = kernel;
	software->bulk = bulk_open();
	tree_init(&software->devices, sizeof(uint16_t));
	tables_init(&software->tables, kernel, config);
	software->accelerator = accelerator;
	if (accelerator)
		tables_accelerate(&software->tables, accelerator);
	if (!open_parts(software, loop, config, error)) {
		destroy(&software->backend);
		return NULL;
	}
	software->observer = (struct kernel_observer){
		.link = link_changed,
		.neighbour = neighbour_changed,
		.context = software,
	};
	kernel_observe(kernel, &software->observer);
	software->tick = event_new(loop, -1, EV_PERSIST, tick, software);
	event_add(software->tick, &(struct timeval){ .tv_sec = 1 });
	return &software->backend;
}

static struct backend *create_software(struct event_base *loop, struct kernel *kernel,
				       const struct config *config, struct error *error)
{
	return create(loop, kernel, config, NULL, error);
}

static struct backend *create_xdp(struct event_base *loop, struct kernel *kernel,
				  const struct config *config, struct error *error)
{
	struct accelerator *accelerator = config->forwarding.restart.enabled
						  ? xdp_create_lasting(-1, error)
						  : xdp_create(error);

	return accelerator ? create(loop, kernel, config, accelerator, error) : NULL;
}

struct backend *software_create_behind(int gate, struct event_base *loop, struct kernel *kernel,
				       const struct config *config, struct error *error)
{
	struct accelerator *accelerator = NULL;

	if (config->forwarding.restart.enabled && !(accelerator = xdp_create_lasting(gate, error)))
		log_warning("%s; so what Linux cannot forward stops while whenced is away",
			    error->text);
	return create(loop, kernel, config, accelerator, error);
}

/* clang-format off */
#define BACKEND(backend_name, create_function) { \
	.name = (backend_name), \
	.create = (create_function), \
	.take_over = take_over, \
	.destroy = destroy, \
	.configure = configure, \
	.tables = get_tables, \
	.set_source_egress = set_source_egress, \
	.set_label = set_label, \
	.set_prefix = set_prefix, \
	.set_vrf = set_vrf, \
	.set_circuit = set_circuit, \
	.set_meter = set_meter, \
	.set_watch = set_watch, .get_watch = get_watch, .take_samples = take_samples, \
	.resend_prefix = resend_prefix, \
	.commit = commit, \
	.get_label = get_label, .listen = set_listener, .label_is_foreign = label_is_foreign, \
	.label_counter = label_counter, \
	.prefix_counter = prefix_counter, \
	.circuit_counter = circuit_counter, \
	.meter_counter = meter_counter, \
	.source_counts = source_counts, \
	.drop_counts = drop_counts, \
	.clear_counters = clear_counters, \
}
/* clang-format on */

const struct backend_ops software_backend = BACKEND("software", create_software);
const struct backend_ops xdp_backend = BACKEND("xdp", create_xdp);
