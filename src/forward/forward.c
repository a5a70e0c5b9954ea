#include "forward/forward.h"

#include "base/log.h"
#include "base/random.h"
#include "forward/inject.h"
#include "forward/kernel/backend.h"
#include "forward/restart/keeper.h"
#include "forward/software/software.h"
#include "forward/software/sources.h"

struct hearer {
	forward_listener *listener;
	void *context;
};

struct forward {
	struct backend *backend;
	struct keeper *keeper; /* or NULL */
	struct injector injector;
	struct hearer probes;
	struct hearer channel;
	uint64_t epoch;
};

static const struct forward_drop_count drop_reasons[DROP_COUNT] = {
	[DROP_NOT_FOR_US] = { "not-for-us", "A labelled frame for another Ethernet address" },
	[DROP_MPLS_DISABLED] = { "mpls-disabled",
				 "A labelled packet on an interface that is not set up for MPLS" },
	[DROP_MALFORMED] = { "malformed", "The packet ends inside its label stack" },
	[DROP_UNKNOWN_LABEL] = { "unknown-label", "No entry for the top label" },
	[DROP_UNEXPECTED_LABEL] = { "unexpected-label",
				    "More labels where the LSP ends and IP should follow" },
	[DROP_BAD_PAYLOAD] = { "bad-payload",
			       "Not a whole packet of the kind that the label carries" },
	[DROP_STACK_TOO_DEEP] = { "stack-too-deep", "More labels than this router can inspect" },
	[DROP_TTL_EXPIRED] = { "ttl-expired", "The TTL ran out" },
	[DROP_NO_ROUTE] = { "no-route", "No path for the label or the destination" },
	[DROP_NO_CIRCUIT] = { "no-circuit", "A frame in a VLAN that no pseudowire carries" },
	[DROP_NOT_CAPABLE] = { "source-label-not-capable",
			       "A source label ended here, and this router is not its egress" },
	[DROP_BAD_SOURCE_LABEL] = { "bad-source-label",
				    "An SLI with no source label in 16..65535 under it" },
	[DROP_FLOW_NOT_CAPABLE] = { "flow-id-not-capable", "A Flow-ID label ended here, and "
							   "measurement is not configured" },
	[DROP_BAD_FLOW_ID] = { "bad-flow-id",
			       "A Flow-ID indicator with no unreserved label under it" },
	[DROP_BOUNDARY_IN] = { "boundary-in",
			       "An SLI, a Flow-ID or a domain-wide label came in at a boundary" },
	[DROP_BOUNDARY_OUT] = { "boundary-out", "An SLI, a Flow-ID or a domain-wide label was to "
						"leave at a boundary" },
	[DROP_TOO_BIG] = { "too-big", "Larger than the MTU, and not to be fragmented" },
	[DROP_LINK_DOWN] = { "link-down", "The outgoing interface is down, gone or not Ethernet" },
	[DROP_NO_NEIGHBOUR] = { "no-neighbor", "The next hop did not answer ARP or ND in time" },
	[DROP_RECEIVE_OVERFLOW] = { "receive-overflow", "A receive queue was full" },
	[DROP_UPCALL_OVERFLOW] = { "upcall-overflow", "More probes came than the daemon takes" },
	[DROP_SEND_FAILED] = { "send-failed", "The kernel or a full send queue refused it" },
};

static struct backend *none_create(UNUSED struct event_base *loop, UNUSED struct kernel *kernel,
				   UNUSED const struct config *config, UNUSED struct error *error)
{
	return xcalloc(1, sizeof(struct backend));
}

static void none_destroy(struct backend *backend)
{
	free(backend);
}

static const struct backend_ops none_backend = {
	.name = "none",
	.create = none_create,
	.destroy = none_destroy,
};

/* For "auto", the fastest first. */
static const struct backend_ops *const automatic_backends[] = { &xdp_backend, &kernel_backend,
								&software_backend };

static const struct backend_ops *named_backend(enum backend_kind kind)
{
	if (kind == BACKEND_NONE)
		return &none_backend;
	if (kind == BACKEND_KERNEL)
		return &kernel_backend;
	return kind == BACKEND_XDP ? &xdp_backend : &software_backend;
}

struct start {
	struct event_base *loop;
	struct kernel *kernel;
	const struct config *config;
	struct keeper *keeper;
};

static struct backend *start_backend(const struct backend_ops *ops, const struct start *start,
				     struct error *error)
{
	struct backend *backend = ops->create(start->loop, start->kernel, start->config, error);

	if (!backend)
		return NULL;
	backend->ops = ops;

	bool restored = keeper_restore(start->keeper, backend, start->config);

	if (!ops->take_over || ops->take_over(backend, restored, error))
		return backend;
	ops->destroy(backend);
	return NULL;
}

/* Trying another would undo its work. NULL if there is none to go on from. */
static const struct backend_ops *earlier_backend(const struct start *start)
{
	for (size_t i = 0; i < ARRAY_SIZE(automatic_backends); i++)
		if (keeper_is_of(start->keeper, automatic_backends[i]->name, start->config))
			return automatic_backends[i];
	return NULL;
}

/* A backend that fails leaves the host as it was, so each is probed by starting it. */
static struct backend *start_fastest(const struct start *start, struct error *error)
{
	const struct backend_ops *earlier = earlier_backend(start), *tried = earlier;
	struct backend *backend = tried ? start_backend(tried, start, error) : NULL;

	for (size_t i = 0; !backend && i < ARRAY_SIZE(automatic_backends); i++) {
		if (automatic_backends[i] == earlier)
			continue;
		if (tried)
			log_info("%s; so not backend %s", error->text, tried->name);
		tried = automatic_backends[i];
		backend = start_backend(tried, start, error);
	}
	return backend;
}

static void dispatch(void *context, const struct forward_arrival *arrival)
{
	const struct forward *forward = context;
	const struct forward_stack *stack = &arrival->stack;
	bool has_gal = stack->depth && mpls_label(stack->entries[stack->depth - 1]) == LABEL_GAL;
	const struct hearer *hearer = has_gal ? &forward->channel : &forward->probes;

	if (hearer->listener)
		hearer->listener(hearer->context, arrival);
}

struct forward *forward_wrap(struct backend *backend)
{
	struct forward *forward = xcalloc(1, sizeof(*forward));

	forward->backend = backend;
	forward->injector.fd = -1;
	forward->epoch = random_u64() | 1;
	if (backend->ops->listen)
		backend->ops->listen(backend, dispatch, forward);
	return forward;
}

void forward_keep(struct forward *forward, struct keeper *keeper)
{
	forward->keeper = keeper;
}

struct keeper *forward_keeper(const struct forward *forward)
{
	return forward->keeper;
}

struct forward *forward_resume(struct event_base *loop, struct kernel *kernel,
			       const struct config *config, struct keeper *keeper,
			       struct error *error)
{
	enum backend_kind kind = config->forwarding.backend;
	const struct start start = { loop, kernel, config, keeper };
	struct backend *backend = kind == BACKEND_AUTO
					  ? start_fastest(&start, error)
					  : start_backend(named_backend(kind), &start, error);

	if (!backend)
		return NULL;
	log_info("forwarding: backend %s%s", backend->ops->name,
		 kind != BACKEND_AUTO			 ? ""
		 : keeper && !keeper_cold_reason(keeper) ? ", as before the restart"
							 : ", the fastest that works here");

	struct forward *forward = forward_wrap(backend);

	if (keeper && backend->ops == &software_backend)
		log_warning(
			"restart: backend software keeps its labels, but forwards nothing while "
			"whenced is away; kernel and xdp do");
	forward->injector.kernel = kernel;
	forward_keep(forward, keeper);
	return forward;
}

struct forward *forward_create(struct event_base *loop, struct kernel *kernel,
			       const struct config *config, struct error *error)
{
	return forward_resume(loop, kernel, config, NULL, error);
}

void forward_destroy(struct forward *forward)
{
	if (!forward)
		return;
	forward->backend->ops->destroy(forward->backend);
	injector_close(&forward->injector);
	free(forward);
}

static bool keeps_state_alike(const struct config_forwarding_restart *a,
			      const struct config_forwarding_restart *b)
{
	return a->enabled == b->enabled &&
	       !strcmp(a->state_file ? a->state_file : "", b->state_file ? b->state_file : "");
}

bool forward_accepts(const struct forward *forward, const struct config *old,
		     const struct config *config, struct error *error)
{
	enum backend_kind kind = config->forwarding.backend;
	const struct backend_ops *running = forward->backend->ops;
	const struct backend_ops *named = kind == BACKEND_AUTO ? NULL : named_backend(kind);

	if (!keeps_state_alike(&old->forwarding.restart, &config->forwarding.restart))
		return error_set(
			error, "forwarding/graceful-restart: to turn it on or off, or to move its "
			       "state-file, restart whenced");
	if (old->forwarding.kernel_ecmp != config->forwarding.kernel_ecmp)
		return error_set(error, "forwarding/kernel-ecmp: to change it, restart whenced");
	if (named ? named == running : running != &none_backend)
		return true;
	return error_set(error, "forwarding/backend: to change from %s to %s, restart whenced",
			 running->name, named ? named->name : "auto");
}

void forward_configure(struct forward *forward, const struct config *config)
{
	if (forward->backend->ops->configure)
		forward->backend->ops->configure(forward->backend, config);
}

const char *forward_backend_name(const struct forward *forward)
{
	return forward->backend->ops->name;
}

struct tables *forward_tables(struct forward *forward)
{
	return forward->backend->ops->tables ? forward->backend->ops->tables(forward->backend)
					     : NULL;
}

void forward_set_source_egress(struct forward *forward, bool capable)
{
	if (forward->backend->ops->set_source_egress)
		forward->backend->ops->set_source_egress(forward->backend, capable);
}

bool forward_entry_pushes(const struct forward_entry *entry)
{
	for (size_t i = 0; entry && i < entry->path_count + entry->backup_count; i++)
		if (forward_path_room(&entry->paths[i]))
			return true;
	return false;
}

/* Only the kernel can find a destination that is on the link. */
static const struct forward_entry *via_gateways(const struct forward_entry *entry,
						struct forward_entry *copy)
{
	if (!entry || entry->action != FORWARD_SEND || !entry->path_count)
		return entry;
	copy->family = entry->family;
	copy->vrf = entry->vrf;
	copy->in_route = false;
	copy->path_count = copy->backup_count = 0;
	for (size_t i = 0, kept = 0; i < entry->path_count + entry->backup_count; i++) {
		if (!entry->paths[i].via.gateway.family)
			continue;
		copy->paths[kept++] = entry->paths[i];
		++*(i < entry->path_count ? &copy->path_count : &copy->backup_count);
	}
	copy->action = copy->path_count ? FORWARD_SEND : FORWARD_ROUTE;
	return copy;
}

void forward_set_label(struct forward *forward, uint32_t label, const struct forward_entry *entry)
{
	struct forward_entry copy;

	entry = via_gateways(entry, &copy);
	if (keeper_set_label(forward->keeper, label, entry) && forward->backend->ops->set_label)
		forward->backend->ops->set_label(forward->backend, label, entry);
}

void forward_set_prefix(struct forward *forward, const struct prefix *prefix,
			const struct forward_entry *entry)
{
	forward_set_route(forward, VRF_GLOBAL, prefix, forward_entry_pushes(entry) ? entry : NULL);
}

void forward_set_vrf(struct forward *forward, uint16_t id, const struct config_vrf *vrf)
{
	keeper_set_vrf(forward->keeper, id, vrf);
	if (forward->backend->ops->set_vrf)
		forward->backend->ops->set_vrf(forward->backend, id, vrf);
}

void forward_set_route(struct forward *forward, uint16_t vrf, const struct prefix *prefix,
		       const struct forward_entry *entry)
{
	struct forward_entry copy;

	if (forward_entry_pushes(entry))
		entry = via_gateways(entry, &copy);
	if (entry && (entry->action != FORWARD_SEND || !entry->path_count))
		entry = NULL;
	if (keeper_set_route(forward->keeper, vrf, prefix, entry) &&
	    forward->backend->ops->set_prefix)
		forward->backend->ops->set_prefix(forward->backend, vrf, prefix, entry);
}

bool forward_set_circuit(struct forward *forward, const struct forward_circuit *circuit,
			 const struct forward_entry *entry)
{
	struct forward_entry copy;

	return !forward->backend->ops->set_circuit ||
	       forward->backend->ops->set_circuit(forward->backend, circuit,
						  via_gateways(entry, &copy));
}

static bool is_on_link(const struct kernel_link *link, const struct addr *addr)
{
	VEC_FOREACH(address, &link->addresses) {
		if (prefix_contains(address, addr))
			return true;
	}
	return false;
}

bool forward_link_carries_labels(const struct config *config, const struct kernel_link *link)
{
	const struct config_interface *interface =
		link ? config_interface(config, link->name) : NULL;

	if (!link || (interface && (interface->mpls || interface->vrf || interface->circuit)))
		return interface && interface->mpls;
	VEC_FOREACH(peer, &config->label_peers) {
		if (is_on_link(link, peer))
			return true;
	}
	return false;
}

void forward_set_meter(struct forward *forward, uint16_t number, const struct forward_meter *meter)
{
	if (forward->backend->ops->set_meter)
		forward->backend->ops->set_meter(forward->backend, number, meter);
}

void forward_commit(struct forward *forward)
{
	keeper_commit(forward->keeper);
	if (forward->backend->ops->commit)
		forward->backend->ops->commit(forward->backend);
}

bool forward_get_label(struct forward *forward, uint32_t label, struct forward_entry *entry)
{
	return forward->backend->ops->get_label &&
	       forward->backend->ops->get_label(forward->backend, label, entry);
}

void forward_listen(struct forward *forward, forward_listener *listener, void *context)
{
	forward->probes = (struct hearer){ listener, context };
}

void forward_listen_to_channel(struct forward *forward, forward_listener *listener, void *context)
{
	forward->channel = (struct hearer){ listener, context };
}

bool forward_send(struct forward *forward, const struct nexthop *via,
		  const struct forward_stack *stack, struct reader payload, struct error *error)
{
	return inject(&forward->injector, via, stack, payload, error);
}

bool forward_label_is_foreign(const struct forward *forward, uint32_t label)
{
	return forward->backend->ops->label_is_foreign &&
	       forward->backend->ops->label_is_foreign(forward->backend, label);
}

const char *forward_label_failure(const struct forward *forward, uint32_t label)
{
	if (!forward->backend->ops->label_failure)
		return NULL;
	return forward->backend->ops->label_failure(forward->backend, label);
}

const struct tree *forward_flipped_labels(const struct forward *forward)
{
	const struct backend_ops *ops = forward->backend->ops;
	const struct tree *labels =
		ops->flipped_labels ? ops->flipped_labels(forward->backend) : NULL;

	return labels && labels->count ? labels : NULL;
}

void forward_set_watch(struct forward *forward, uint32_t label, const struct watch *watch)
{
	if (forward->backend->ops->set_watch)
		forward->backend->ops->set_watch(forward->backend, label, watch);
}

struct watch forward_get_watch(struct forward *forward, uint32_t label)
{
	if (!forward->backend->ops->get_watch)
		return (struct watch){ 0 };
	return forward->backend->ops->get_watch(forward->backend, label);
}

struct forward_samples forward_take_samples(struct forward *forward)
{
	if (!forward->backend->ops->take_samples)
		return (struct forward_samples){ 0 };
	return forward->backend->ops->take_samples(forward->backend);
}

struct forward_counter forward_label_counter(struct forward *forward, uint32_t label)
{
	if (!forward->backend->ops->label_counter)
		return (struct forward_counter){ 0 };
	return forward->backend->ops->label_counter(forward->backend, label);
}

struct forward_counter forward_prefix_counter(struct forward *forward, uint16_t vrf,
					      const struct prefix *prefix)
{
	if (!forward->backend->ops->prefix_counter)
		return (struct forward_counter){ 0 };
	return forward->backend->ops->prefix_counter(forward->backend, vrf, prefix);
}

struct forward_counter forward_circuit_counter(struct forward *forward,
					       const struct forward_circuit *circuit)
{
	if (!forward->backend->ops->circuit_counter)
		return (struct forward_counter){ 0 };
	return forward->backend->ops->circuit_counter(forward->backend, circuit);
}

static int compare_sources(const void *left, const void *right)
{
	const struct forward_source_count *a = left, *b = right;

	if (a->identifier != b->identifier)
		return a->identifier - b->identifier;
	return (int)a->label - (int)b->label;
}

/* They are sorted, and there is at least one. */
static void merge_equal_sources(struct forward_source_counts *counts)
{
	struct forward_source_count *last = counts->rows.items;

	for (size_t i = 1; i < counts->rows.count; i++) {
		const struct forward_source_count *row = &counts->rows.items[i];

		if (compare_sources(last, row)) {
			*++last = *row;
		} else {
			last->counter.packets += row->counter.packets;
			last->counter.bytes += row->counter.bytes;
		}
	}
	counts->rows.count = last + 1 - counts->rows.items;
}

static struct forward_source_counts all_source_counts(struct forward *forward)
{
	struct forward_source_counts counts = { 0 };

	if (forward->backend->ops->source_counts)
		forward->backend->ops->source_counts(forward->backend, &counts);
	return counts;
}

struct forward_counter forward_meter_counter(struct forward *forward, uint16_t number, bool colour)
{
	if (!forward->backend->ops->meter_counter)
		return (struct forward_counter){ 0 };
	return forward->backend->ops->meter_counter(forward->backend, number, colour);
}

bool forward_mark_counter(struct forward *forward, uint16_t identifier, uint8_t mark,
			  struct forward_counter *counter)
{
	struct forward_source_counts counts = all_source_counts(forward);
	bool complete = counts.rows.count < SOURCES_TRANSIT_MAX;

	*counter = (struct forward_counter){ 0 };
	VEC_FOREACH(row, &counts.rows) {
		if (row->identifier == identifier && row->label == (mark ? mark : LABEL_NONE)) {
			counter->packets += row->counter.packets;
			counter->bytes += row->counter.bytes;
		}
	}
	VEC_FREE(&counts.rows);
	return complete;
}

uint64_t forward_counter_epoch(const struct forward *forward)
{
	return forward->epoch;
}

struct forward_source_counts forward_source_counts(struct forward *forward)
{
	struct forward_source_counts counts = all_source_counts(forward);
	size_t kept = 0;

	VEC_FOREACH(row, &counts.rows) {
		if (row->label >= LABEL_FIRST_UNRESERVED)
			counts.rows.items[kept++] = *row;
	}
	counts.rows.count = kept;
	if (!counts.rows.count)
		return counts;
	qsort(counts.rows.items, counts.rows.count, sizeof(*counts.rows.items), compare_sources);
	merge_equal_sources(&counts);
	return counts;
}

struct forward_drop_counts forward_drop_counts(struct forward *forward)
{
	struct forward_drop_counts counts = { 0 };
	uint64_t packets[DROP_COUNT] = { 0 };

	if (forward->backend->ops->drop_counts)
		forward->backend->ops->drop_counts(forward->backend, packets);
	for (size_t reason = 0; reason < DROP_COUNT; reason++) {
		VEC_PUSH(&counts.rows, drop_reasons[reason]);
		counts.rows.items[reason].packets = packets[reason];
	}
	return counts;
}

void forward_clear_counters(struct forward *forward)
{
	forward->epoch += 2;
	if (forward->backend->ops->clear_counters)
		forward->backend->ops->clear_counters(forward->backend);
}
