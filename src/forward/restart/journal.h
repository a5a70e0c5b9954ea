/*
 * A map of records that outlives the process, as a file that changes are appended to.
 *
 * The file counts only as far as its header says, and the header is written last, so a kill leaves
 * the map as it was at some flush. It is not synced: a reboot ends the forwarding state anyway.
 * The journal owns its records, and one lasts until its key is next set.
 */
#pragma once

#include "lib/error.h"
#include "lib/reader.h"
#include "lib/tree.h"
#include "lib/vec.h"

struct record_key {
	uint8_t kind;
	uint8_t number[4]; /* in network order */
	struct prefix prefix;
};

struct record {
	struct record_key key;
	uint16_t size;
	uint8_t bytes[];
};

struct journal {
	struct tree records;
	char *path;
	uint32_t version;
	int fd; /* -1 until the first flush, and after a failure */
	uint64_t length;
	uint64_t checksum;
	uint64_t live_length; /* that the records would take in a new file */
	VEC(uint8_t) unwritten;
};

struct record_key record_key(uint8_t kind, uint32_t number, const struct prefix *prefix);
uint32_t record_number(const struct record_key *key);
/* The caller frees it. */
struct record *record_create(const struct record_key *key, struct reader value);
/* Empty for NULL. */
struct reader record_value(const struct record *record);
bool record_has_value(const struct record *record, struct reader value);

/* `version` is that of the records. The file is not touched before the first flush. */
void journal_init(struct journal *journal, const char *path, uint32_t version);
/* Leaves the file. */
void journal_destroy(struct journal *journal);
/* On failure there are no records, and errno is ENOENT only if there is no file. */
bool journal_read(struct journal *journal, struct error *error);

/* An empty value removes the record. */
void journal_set(struct journal *journal, const struct record_key *key, struct reader value);
void journal_clear(struct journal *journal);
/* After a failure no file is left that could be believed, and the next flush writes it whole. */
bool journal_flush(struct journal *journal, struct error *error);
