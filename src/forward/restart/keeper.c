#include "forward/restart/keeper.h"

#include <errno.h>
#include <stdio.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/log.h"
#include "forward/backend.h"
#include "forward/restart/entry.h"
#include "forward/restart/journal.h"

#define RETRY_INTERVAL SECONDS(5)
#define SWEEP_SLICE 4096 /* records */

/* In the order in which they are restored. */
enum {
	RECORD_ORIGIN = MEMO_KIND_COUNT,
	RECORD_LABEL,
	RECORD_ROUTE,
};

enum {
	ORIGIN_PLACE,
	ORIGIN_ROUTER,
	ORIGIN_BACKEND,
	ORIGIN_PART_COUNT
};

/* Who wrote a file, and where. It owns the texts. */
struct origin {
	char *parts[ORIGIN_PART_COUNT];
};

struct keeper {
	struct journal journal;
	struct backend *backend;
	/* A record for each that was restored, with the value that the sweep is to give it. */
	struct tree held;
	size_t stale_count; /* of the entries among them whose value is not in force */
	struct error cold_reason;
	bool begun;
	msec_t retry_at; /* or 0, while the file can be written */
};

static const struct reader nothing;

static bool is_entry(const struct record_key *key)
{
	return key->kind == RECORD_LABEL || key->kind == RECORD_ROUTE;
}

static bool is_sound(const struct record *record)
{
	const struct prefix *prefix = &record->key.prefix;
	uint32_t number = record_number(&record->key);
	struct forward_entry entry;

	if (is_entry(&record->key) && !entry_read(record_value(record), &entry))
		return false;
	if (record->key.kind != RECORD_ROUTE && record->key.kind != MEMO_PEER &&
	    memcmp(prefix, &(struct prefix){ 0 }, sizeof(*prefix)) != 0)
		return false;
	if (record->key.kind == RECORD_ROUTE)
		return number <= UINT16_MAX && addr_size(prefix->addr.family) &&
		       prefix->length <= 8 * addr_size(prefix->addr.family) &&
		       entry.action == FORWARD_SEND && entry.path_count;
	if (record->key.kind == MEMO_VRF)
		return number && number <= UINT16_MAX && !record->bytes[record->size - 1];
	if (record->key.kind == RECORD_LABEL || record->key.kind == MEMO_LABEL_OWNER)
		return label_is_unreserved(number);
	return record->key.kind < RECORD_LABEL;
}

/* Adds a sound record's VRF to the names, unless it is among them. */
static bool repeats_a_vrf(const struct record *record, struct tree *names)
{
	char name[CONFIG_NAME_SIZE] = "";

	if (record->key.kind != MEMO_VRF)
		return false;
	snprintf(name, sizeof(name), "%s", (const char *)record->bytes);
	if (tree_find(names, name))
		return true;
	tree_insert(names, xmemdup(name, sizeof(name)));
	return false;
}

static bool all_are_sound(const struct journal *journal, struct error *error)
{
	const struct record *record;
	struct tree vrf_names;
	bool sound = true;

	tree_init(&vrf_names, CONFIG_NAME_SIZE);
	TREE_FOREACH(record, &journal->records)
		sound = sound && is_sound(record) && !repeats_a_vrf(record, &vrf_names);
	tree_clear(&vrf_names, free);
	return sound || error_set(error, "%s is damaged", journal->path);
}

struct keeper *keeper_open(const char *path)
{
	struct keeper *keeper = xcalloc(1, sizeof(*keeper));

	journal_init(&keeper->journal, path, KEEPER_STATE_VERSION);
	tree_init(&keeper->held, sizeof(struct record_key));
	if (journal_read(&keeper->journal, &keeper->cold_reason))
		all_are_sound(&keeper->journal, &keeper->cold_reason);
	else if (errno == ENOENT)
		error_set(&keeper->cold_reason, "there is no %s", path);
	return keeper;
}

void keeper_close(struct keeper *keeper)
{
	if (!keeper)
		return;
	if (keeper->begun)
		unlink(keeper->journal.path);
	journal_destroy(&keeper->journal);
	tree_clear(&keeper->held, free);
	free(keeper);
}

const char *keeper_cold_reason(const struct keeper *keeper)
{
	return *keeper->cold_reason.text ? keeper->cold_reason.text : NULL;
}

/* Entries name interfaces by index, which holds for one network namespace of one boot. */
static char *describe_place(void)
{
	FILE *file = fopen("/proc/sys/kernel/random/boot_id", "re");
	int fd = socket(AF_INET, SOCK_DGRAM | SOCK_CLOEXEC, 0);
	unsigned long long cookie = 0;
	char boot[64] = "";

	if (file && !fgets(boot, sizeof(boot), file))
		*boot = '\0';
	if (file)
		fclose(file);
	if (fd >= 0) {
		getsockopt(fd, SOL_SOCKET, SO_NETNS_COOKIE, &cookie,
			   &(socklen_t){ sizeof(cookie) });
		close(fd);
	}
	return xasprintf("%s%llu", boot, cookie);
}

static struct origin origin_of(const char *backend, const struct config *config)
{
	return (struct origin){ {
		[ORIGIN_PLACE] = describe_place(),
		[ORIGIN_ROUTER] = xstrdup(ROUTER_ID_TEXT(config->router_id)),
		[ORIGIN_BACKEND] = xstrdup(backend),
	} };
}

static void origin_free(struct origin *origin)
{
	for (size_t i = 0; i < ORIGIN_PART_COUNT; i++)
		free(origin->parts[i]);
}

static struct reader part_of(const struct origin *origin, size_t part)
{
	return reader_of(origin->parts[part], strlen(origin->parts[part]));
}

/* The name of the first part in which the file's origin differs, or NULL. */
static const char *foreign_part(const struct keeper *keeper, const struct origin *origin)
{
	static const char *const names[] = { "boot or network namespace", "router ID", "backend" };

	for (size_t i = 0; i < ORIGIN_PART_COUNT; i++) {
		struct record_key key = record_key(RECORD_ORIGIN, i, NULL);

		if (!record_has_value(tree_find(&keeper->journal.records, &key),
				      part_of(origin, i)))
			return names[i];
	}
	return NULL;
}

bool keeper_is_of(const struct keeper *keeper, const char *backend, const struct config *config)
{
	if (!keeper || keeper_cold_reason(keeper))
		return false;

	struct origin origin = origin_of(backend, config);
	bool is = !foreign_part(keeper, &origin);

	origin_free(&origin);
	return is;
}

static void check_origin(struct keeper *keeper, const struct config *config)
{
	struct origin origin = origin_of(keeper->backend->ops->name, config);
	const char *foreign = foreign_part(keeper, &origin);

	if (foreign && !keeper_cold_reason(keeper))
		error_set(&keeper->cold_reason, "%s is of another %s", keeper->journal.path,
			  foreign);
	if (keeper_cold_reason(keeper))
		journal_clear(&keeper->journal);
	for (size_t i = 0; i < ORIGIN_PART_COUNT; i++) {
		struct record_key key = record_key(RECORD_ORIGIN, i, NULL);

		journal_set(&keeper->journal, &key, part_of(&origin, i));
	}
	origin_free(&origin);
}

static void install(struct keeper *keeper, const struct record_key *key,
		    const struct forward_entry *entry)
{
	struct backend *backend = keeper->backend;

	if (key->kind == RECORD_LABEL && backend->ops->set_label)
		backend->ops->set_label(backend, record_number(key), entry);
	else if (key->kind == RECORD_ROUTE && backend->ops->set_prefix)
		backend->ops->set_prefix(backend, record_number(key), &key->prefix, entry);
}

static void hold(struct keeper *keeper, const struct record_key *key, struct reader value)
{
	struct record *record = record_create(key, value);

	free(tree_remove(&keeper->held, record));
	tree_insert(&keeper->held, record);
}

/* The VRF that an entry is in, or leads into. */
static uint16_t vrf_of(const struct record *record)
{
	struct forward_entry entry;

	if (record->key.kind == RECORD_LABEL && entry_read(record_value(record), &entry))
		return entry.vrf;
	return record->key.kind == RECORD_ROUTE ? record_number(&record->key) : VRF_GLOBAL;
}

static bool restore_vrf(struct keeper *keeper, const struct record *record,
			const struct config *config)
{
	const struct config_vrf *vrf = config_vrf(config, (const char *)record->bytes);

	if (vrf && keeper->backend->ops->set_vrf)
		keeper->backend->ops->set_vrf(keeper->backend, record_number(&record->key), vrf);
	return vrf;
}

/* False for what belongs to a VRF that is no longer configured. */
static bool restore(struct keeper *keeper, const struct record *record, const struct config *config)
{
	struct record_key vrf = record_key(MEMO_VRF, vrf_of(record), NULL);
	struct forward_entry entry;

	if (record->key.kind == MEMO_VRF)
		return restore_vrf(keeper, record, config);
	if (record_number(&vrf) != VRF_GLOBAL && !tree_find(&keeper->journal.records, &vrf))
		return false;
	if (record->key.kind != RECORD_ORIGIN)
		hold(keeper, &record->key, nothing);
	if (is_entry(&record->key) && entry_read(record_value(record), &entry)) {
		entry_drop_meters(&entry);
		install(keeper, &record->key, &entry);
		keeper->stale_count++;
	}
	return true;
}

bool keeper_restore(struct keeper *keeper, struct backend *backend, const struct config *config)
{
	const struct record *record;

	if (!keeper)
		return false;
	keeper->backend = backend;
	tree_clear(&keeper->held, free);
	keeper->stale_count = 0;
	check_origin(keeper, config);
	if (keeper_cold_reason(keeper))
		return false;
	if (backend->ops->set_source_egress)
		backend->ops->set_source_egress(backend, config->source_label.egress);
	TREE_FOREACH(record, &keeper->journal.records)
		if (!restore(keeper, record, config))
			journal_set(&keeper->journal, &record->key, nothing);
	return true;
}

bool keeper_begin(struct keeper *keeper, struct error *error)
{
	struct error cause;

	if (!keeper)
		return true;
	if (keeper_cold_reason(keeper))
		log_info("restart: a cold start, since %s", keeper_cold_reason(keeper));
	else
		log_info("restart: adopted %zu forwarding entries", keeper->stale_count);
	keeper->begun = journal_flush(&keeper->journal, &cause);
	return keeper->begun ||
	       error_set(error, "%s; set forwarding/graceful-restart/state-file to another place",
			 cause.text);
}

static bool is_stale(const struct keeper *keeper, const struct record *held)
{
	return is_entry(&held->key) &&
	       !record_has_value(tree_find(&keeper->journal.records, held), record_value(held));
}

static bool may_replace(const struct keeper *keeper, const struct record_key *key,
			const struct forward_entry *entry)
{
	struct forward_entry in_force;

	if (!entry ||
	    !entry_read(record_value(tree_find(&keeper->journal.records, key)), &in_force))
		return false;
	entry_drop_meters(&in_force);
	return entry_is_as_complete(entry, &in_force);
}

static bool set_entry(struct keeper *keeper, struct record_key key,
		      const struct forward_entry *entry)
{
	const struct record *held = tree_find(&keeper->held, &key);
	bool now = !held || may_replace(keeper, &key, entry);
	uint8_t bytes[ENTRY_SIZE_MAX];
	struct writer writer = writer_of(bytes, sizeof(bytes));

	entry_write(&writer, entry);
	if (held) {
		keeper->stale_count -= is_stale(keeper, held);
		keeper->stale_count += !now;
		hold(keeper, &key, reader_of(bytes, writer.used));
	}
	if (now)
		journal_set(&keeper->journal, &key, reader_of(bytes, writer.used));
	return now;
}

bool keeper_set_label(struct keeper *keeper, uint32_t label, const struct forward_entry *entry)
{
	return !keeper || set_entry(keeper, record_key(RECORD_LABEL, label, NULL), entry);
}

bool keeper_set_route(struct keeper *keeper, uint16_t vrf, const struct prefix *prefix,
		      const struct forward_entry *entry)
{
	return !keeper || set_entry(keeper, record_key(RECORD_ROUTE, vrf, prefix), entry);
}

void keeper_set_memo(struct keeper *keeper, enum memo_kind kind, uint32_t number,
		     const struct prefix *prefix, struct reader value)
{
	struct record_key key = record_key(kind, number, prefix);
	bool held = keeper && tree_find(&keeper->held, &key);

	if (held)
		hold(keeper, &key, value);
	if (keeper && (value.left || !held))
		journal_set(&keeper->journal, &key, value);
}

void keeper_visit_memos(const struct keeper *keeper, enum memo_kind kind, memo_visitor *visit,
			void *context)
{
	struct record_key first = record_key(kind, 0, NULL);
	const struct tree *records = keeper ? &keeper->journal.records : NULL;

	for (const struct record *record = records ? tree_at_or_after(records, &first) : NULL;
	     record && record->key.kind == kind; record = tree_after(records, record))
		visit(context, record_number(&record->key), &record->key.prefix,
		      record_value(record));
}

void keeper_list_synonyms(const struct keeper *keeper, struct former_synonyms *synonyms)
{
	struct record_key first = record_key(RECORD_LABEL, 0, NULL);
	const struct tree *records = keeper ? &keeper->journal.records : NULL;

	for (const struct record *record = records ? tree_at_or_after(records, &first) : NULL;
	     record && record->key.kind == RECORD_LABEL; record = tree_after(records, record)) {
		struct forward_entry entry;

		if (entry_is_synonym(record_value(record)) &&
		    entry_read(record_value(record), &entry))
			VEC_PUSH(&synonyms->list,
				 (struct former_synonym){ record_number(&record->key),
							  entry.original });
	}
}

static void release(struct keeper *keeper, struct record *held)
{
	struct forward_entry entry;

	if (is_stale(keeper, held)) {
		install(keeper, &held->key, entry_read(record_value(held), &entry) ? &entry : NULL);
		keeper->stale_count--;
	}
	journal_set(&keeper->journal, &held->key, record_value(held));
	free(tree_remove(&keeper->held, held));
}

void keeper_set_vrf(struct keeper *keeper, uint16_t id, const struct config_vrf *vrf)
{
	struct record *held;

	keeper_set_memo(keeper, MEMO_VRF, id, NULL,
			vrf ? reader_of(vrf->name, strlen(vrf->name) + 1) : nothing);
	if (!keeper || vrf)
		return;
	TREE_FOREACH(held, &keeper->held)
		if (vrf_of(tree_find(&keeper->journal.records, held)) == id)
			release(keeper, held);
}

void keeper_commit(struct keeper *keeper)
{
	struct error error;

	if (!keeper || (keeper->retry_at && clock_now() < keeper->retry_at))
		return;

	bool written = journal_flush(&keeper->journal, &error);

	if (!written && !keeper->retry_at)
		log_error("restart: %s; until that works, a restart is a cold start", error.text);
	else if (written && keeper->retry_at)
		log_info("restart: %s is up to date again", keeper->journal.path);
	keeper->retry_at = written ? 0 : clock_now() + RETRY_INTERVAL;
}

bool keeper_reserves(const struct keeper *keeper, uint32_t label)
{
	if (!keeper || !keeper->held.count)
		return false;

	struct record_key entry = record_key(RECORD_LABEL, label, NULL);
	struct record_key owner = record_key(MEMO_LABEL_OWNER, label, NULL);

	return tree_find(&keeper->held, &entry) || tree_find(&keeper->held, &owner);
}

size_t keeper_stale_count(const struct keeper *keeper)
{
	return keeper->stale_count;
}

bool keeper_sweep(struct keeper *keeper)
{
	for (size_t i = 0; i < SWEEP_SLICE && keeper->held.count; i++)
		release(keeper, tree_first(&keeper->held));
	if (keeper->held.count)
		return false;
	tree_clear(&keeper->held, NULL);
	return true;
}
