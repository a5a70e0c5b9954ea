#include "collector/controller/state.h"

#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <sys/file.h>
#include <unistd.h>

#include "base/net.h"
#include "collector/controller/match.h"

#define FORMAT "whence-collector-state"

static char *flow_text(const struct managed_flow *flow)
{
	const struct flow_spec *spec = &flow->spec;
	json_t *json =
		json_pack("{ss ss so si si sb ss}", "name", spec->name, "ingress",
			  ROUTER_ID_TEXT(flow->place.ingress), "match", match_to_json(&spec->match),
			  "transport-id", spec->transport_id, "service-id", spec->service_id,
			  "edge-to-edge", spec->edge_to_edge, "policy", flow->policy);
	char *text = json_dumps(json, JSON_COMPACT);

	json_decref(json);
	if (!text)
		abort();
	return text;
}

static void write_flows(FILE *out, struct registry *registry)
{
	const char *separator = "\n";
	struct managed_flow *flow;

	TREE_FOREACH(flow, &registry->flows) {
		if (!flow->saved)
			flow->saved = flow_text(flow);
		fputs(separator, out);
		fputs(flow->saved, out);
		separator = ",\n";
	}
}

static void write_retired(FILE *out, const struct registry *registry)
{
	const char *separator = "\n";
	const struct held_id *held;

	TREE_FOREACH(held, &registry->ids) {
		if (held->flow || !held->ingress)
			continue;
		fprintf(out, "%s{\"id\":%u,\"ingress\":\"%s\"}", separator, held->id,
			ROUTER_ID_TEXT(held->ingress));
		separator = ",\n";
	}
}

static bool write_file(const char *path, struct registry *registry)
{
	int fd = open(path, O_WRONLY | O_CREAT | O_TRUNC | O_NOFOLLOW | O_CLOEXEC, 0640);
	FILE *out = fd < 0 ? NULL : fdopen(fd, "w");
	bool written;

	if (!out) {
		if (fd >= 0)
			net_abandon(fd);
		return false;
	}
	fprintf(out, "{\"format\":\"" FORMAT "\",\"version\":%d,\"next-id\":%u,\n\"flows\":[",
		STATE_VERSION, registry->next_id);
	write_flows(out, registry);
	fputs("],\n\"retired\":[", out);
	write_retired(out, registry);
	fputs("]}\n", out);
	written = !fflush(out) && !ferror(out) && !fsync(fd);
	return !fclose(out) && written;
}

/* A rename is durable only once its folder is. */
static bool sync_folder(const char *path)
{
	char *copy = xstrdup(path);
	int fd = open(dirname(copy), O_RDONLY | O_DIRECTORY | O_CLOEXEC);
	bool synced = fd >= 0 && !fsync(fd);

	if (fd >= 0)
		net_abandon(fd);
	free(copy);
	return synced;
}

bool state_save(const struct state_file *file, struct registry *registry, struct error *error)
{
	char *next = xasprintf("%s.new", file->path);
	bool saved =
		write_file(next, registry) && !rename(next, file->path) && sync_folder(file->path);

	if (!saved) {
		error_set(error, "%s: cannot write it: %m", file->path);
		unlink(next);
	}
	free(next);
	return saved;
}

static uint32_t parse_router_id(const char *text)
{
	struct addr address;

	return addr_parse(text, &address) && address.family == AF_INET ? addr_to_u32(&address) : 0;
}

static bool copy_name(char *name, size_t size, const char *text, struct error *error)
{
	if (strlen(text) >= size)
		return error_set(error, "a name is too long");
	memcpy(name, text, strlen(text) + 1);
	return true;
}

/* What does not fit becomes a number that is no Flow-ID. */
static uint32_t narrow(json_int_t id)
{
	return id < 0 || id > UINT32_MAX ? UINT32_MAX : id;
}

static bool unpack_flow(json_t *json, struct managed_flow *flow, struct error *error)
{
	const char *name, *ingress, *policy;
	json_int_t transport_id, service_id;
	int edge_to_edge;
	json_t *match;
	json_error_t cause;

	if (json_unpack_ex(json, &cause, JSON_STRICT, "{ss ss so sI sI sb ss}", "name", &name,
			   "ingress", &ingress, "match", &match, "transport-id", &transport_id,
			   "service-id", &service_id, "edge-to-edge", &edge_to_edge, "policy",
			   &policy))
		return error_set(error, "%s", cause.text);
	flow->place.ingress = parse_router_id(ingress);
	flow->spec.transport_id = narrow(transport_id);
	flow->spec.service_id = narrow(service_id);
	flow->spec.edge_to_edge = edge_to_edge;
	return copy_name(flow->spec.name, sizeof(flow->spec.name), name, error) &&
	       copy_name(flow->policy, sizeof(flow->policy), policy, error) &&
	       match_from_json(match, &flow->spec.match, error);
}

static bool read_flow(json_t *json, struct registry *registry, msec_t now, struct error *error)
{
	struct managed_flow *flow = xcalloc(1, sizeof(*flow));

	flow->active_at = now;
	if (unpack_flow(json, flow, error) && registry_adopt(registry, flow, error) == FLOW_DONE)
		return true;
	managed_flow_free(flow);
	return false;
}

static bool read_retired(json_t *json, struct registry *registry)
{
	const char *ingress;
	json_int_t id;

	return !json_unpack(json, "{sI ss!}", "id", &id, "ingress", &ingress) &&
	       parse_router_id(ingress) &&
	       registry_adopt_retired(registry, narrow(id), parse_router_id(ingress));
}

static bool read_state(json_t *json, struct registry *registry, msec_t now, struct error *error)
{
	json_t *flows, *retired;
	json_int_t version, next_id;
	const char *format;

	if (json_unpack(json, "{ss sI sI so so!}", "format", &format, "version", &version,
			"next-id", &next_id, "flows", &flows, "retired", &retired) ||
	    strcmp(format, FORMAT) != 0 || version != STATE_VERSION || narrow(next_id) % 2 ||
	    !json_is_array(flows) || !json_is_array(retired))
		return error_set(error, "it lacks the members of a state file");
	registry->next_id = next_id;
	for (size_t i = 0; i < json_array_size(flows); i++)
		if (!read_flow(json_array_get(flows, i), registry, now, error))
			return error_set(error, "flow %zu: %s", i + 1, error->text);
	for (size_t i = 0; i < json_array_size(retired); i++)
		if (!read_retired(json_array_get(retired, i), registry))
			return error_set(error, "retired ID %zu is invalid, or used twice", i + 1);
	return true;
}

static bool load(FILE *in, struct registry *registry, msec_t now, struct error *error)
{
	json_error_t cause;
	json_t *json = json_loadf(in, JSON_REJECT_DUPLICATES, &cause);
	json_int_t version = json_integer_value(json_object_get(json, "version"));
	bool loaded = json ? read_state(json, registry, now, error)
			   : error_set(error, "line %d: %s", cause.line, cause.text);

	json_decref(json);
	if (version > STATE_VERSION)
		return error_set(error,
				 "it has version %lld, and this release reads only %d; "
				 "run a newer whence-collector",
				 version, STATE_VERSION);
	return loaded || error_set(error,
				   "it is damaged (%s); restore it, or move it away to "
				   "start with no flows",
				   error->text);
}

/* The state file is replaced at each change, so the lock is on a file of its own. */
static bool lock(struct state_file *file, struct error *error)
{
	char *path = xasprintf("%s.lock", file->path);

	file->lock = open(path, O_RDWR | O_CREAT | O_NOFOLLOW | O_CLOEXEC, 0600);
	free(path);
	if (file->lock < 0)
		return error_set(error, "%s: cannot write in its folder: %m", file->path);
	if (!flock(file->lock, LOCK_EX | LOCK_NB))
		return true;
	if (errno == EWOULDBLOCK)
		return error_set(error, "%s: another whence-collector is using it", file->path);
	return error_set(error, "%s: cannot lock it: %m", file->path);
}

bool state_open(struct state_file *file, const char *path, struct registry *registry, msec_t now,
		struct error *error)
{
	FILE *in;
	bool loaded;

	*file = (struct state_file){ path, .lock = -1 };
	if (!lock(file, error))
		return false;
	if (!(in = fopen(path, "re")))
		return errno == ENOENT ? state_save(file, registry, error)
				       : error_set(error, "%s: cannot open it: %m", path);
	loaded = load(in, registry, now, error);
	fclose(in);
	return loaded || error_set(error, "%s: %s", path, error->text);
}

void state_close(struct state_file *file)
{
	if (file->lock >= 0)
		close(file->lock);
	file->lock = -1;
}
