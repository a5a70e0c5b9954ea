#include "forward/restart/journal.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

#include "lib/writer.h"

/* The header: this, the version (4 bytes), and the length (8) and checksum (8) of the records. */
#define MAGIC "whence state"
#define MAGIC_SIZE (sizeof(MAGIC) - 1)
#define HEADER_SIZE (MAGIC_SIZE + 20)
/* A record: its key, the size of its value (2), and the value. */
#define RECORD_OVERHEAD (sizeof(struct record_key) + 2)
/* The file is written anew once it has this much more than twice what it needs. */
#define SLACK (1 << 20)

/* FNV-1a. */
#define CHECKSUM_START 0xcbf29ce484222325
#define CHECKSUM_PRIME 0x100000001b3

static uint64_t add_to_checksum(uint64_t checksum, const uint8_t *bytes, size_t size)
{
	for (size_t i = 0; i < size; i++)
		checksum = (checksum ^ bytes[i]) * CHECKSUM_PRIME;
	return checksum;
}

struct record_key record_key(uint8_t kind, uint32_t number, const struct prefix *prefix)
{
	struct record_key key = { .kind = kind };

	memcpy(key.number, &(uint32_t){ htonl(number) }, sizeof(key.number));
	if (prefix)
		key.prefix = *prefix;
	return key;
}

uint32_t record_number(const struct record_key *key)
{
	return peek_uint(reader_of(key->number, sizeof(key->number)));
}

struct record *record_create(const struct record_key *key, struct reader value)
{
	struct record *record = xmalloc(sizeof(*record) + value.left);

	record->key = *key;
	record->size = value.left;
	read_bytes(&value, record->bytes, record->size);
	return record;
}

struct reader record_value(const struct record *record)
{
	return record ? reader_of(record->bytes, record->size) : reader_of(NULL, 0);
}

bool record_has_value(const struct record *record, struct reader value)
{
	return record_value(record).left == value.left &&
	       (!value.left || !memcmp(record->bytes, value.at, value.left));
}

static void store(struct journal *journal, const struct record_key *key, struct reader value)
{
	struct record *old = tree_remove(&journal->records, key);

	if (old)
		journal->live_length -= RECORD_OVERHEAD + old->size;
	if (value.left) {
		journal->live_length += RECORD_OVERHEAD + value.left;
		tree_insert(&journal->records, record_create(key, value));
	}
	free(old);
}

static void encode(struct journal *journal, const struct record_key *key, struct reader value)
{
	size_t size = RECORD_OVERHEAD + value.left;

	VEC_RESERVE(&journal->unwritten, size);

	struct writer writer = writer_of(journal->unwritten.items + journal->unwritten.count, size);

	write_bytes(&writer, key, sizeof(*key));
	write_u16(&writer, value.left);
	write_bytes(&writer, value.at, value.left);
	journal->unwritten.count += size;
}

void journal_set(struct journal *journal, const struct record_key *key, struct reader value)
{
	if (record_has_value(tree_find(&journal->records, key), value))
		return;
	if (journal->fd >= 0)
		encode(journal, key, value);
	store(journal, key, value);
}

static void close_file(struct journal *journal)
{
	if (journal->fd >= 0)
		close(journal->fd);
	journal->fd = -1;
	VEC_FREE(&journal->unwritten);
}

void journal_clear(struct journal *journal)
{
	close_file(journal);
	tree_clear(&journal->records, free);
	journal->live_length = 0;
}

static bool write_at(int fd, const uint8_t *bytes, size_t size, off_t offset)
{
	for (ssize_t written = 0; size; bytes += written, size -= written, offset += written)
		if ((written = pwrite(fd, bytes, size, offset)) < 0)
			return false;
	return true;
}

static bool append(struct journal *journal)
{
	const uint8_t *bytes = journal->unwritten.items;
	size_t size = journal->unwritten.count;
	uint8_t header[HEADER_SIZE];
	struct writer writer = writer_of(header, sizeof(header));

	if (!write_at(journal->fd, bytes, size, HEADER_SIZE + journal->length))
		return false;
	journal->length += size;
	journal->checksum = add_to_checksum(journal->checksum, bytes, size);
	VEC_FREE(&journal->unwritten);
	write_bytes(&writer, MAGIC, MAGIC_SIZE);
	write_u32(&writer, journal->version);
	write_u64(&writer, journal->length);
	write_u64(&writer, journal->checksum);
	return write_at(journal->fd, header, sizeof(header), 0);
}

static bool rewrite(struct journal *journal)
{
	char *draft = xasprintf("%s.new", journal->path);
	const struct record *record;

	close_file(journal);
	journal->length = 0;
	journal->checksum = CHECKSUM_START;
	unlink(draft);
	journal->fd = open(draft, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0600);
	if (journal->fd >= 0)
		TREE_FOREACH(record, &journal->records)
			encode(journal, &record->key, record_value(record));

	bool done = journal->fd >= 0 && append(journal) && rename(draft, journal->path) == 0;
	int code = errno;

	if (!done)
		unlink(draft);
	free(draft);
	errno = code;
	return done;
}

bool journal_flush(struct journal *journal, struct error *error)
{
	bool bloated = journal->length > 2 * journal->live_length + SLACK;

	if (journal->fd >= 0 && !journal->unwritten.count)
		return true;
	if (journal->fd < 0 || bloated ? rewrite(journal) : append(journal))
		return true;
	error_set(error, "cannot write %s: %m", journal->path);
	close_file(journal);
	unlink(journal->path);
	return false;
}

static bool read_records(struct journal *journal, struct reader records)
{
	while (records.left) {
		struct record_key key;

		read_bytes(&records, &key, sizeof(key));
		store(journal, &key, read_view(&records, read_u16(&records)));
	}
	return reader_ok(&records);
}

static bool parse(struct journal *journal, struct reader file, struct error *error)
{
	struct reader magic = read_view(&file, MAGIC_SIZE);
	uint32_t version = read_u32(&file);
	uint64_t length = read_u64(&file), checksum = read_u64(&file);
	struct reader records = read_view(&file, length);

	if (!magic.left || memcmp(magic.at, MAGIC, MAGIC_SIZE) != 0)
		return error_set(error, "%s is not a state file", journal->path);
	if (version != journal->version)
		return error_set(error,
				 "%s is of version %u, and this whenced reads only version %u",
				 journal->path, version, journal->version);
	if (reader_ok(&file) &&
	    add_to_checksum(CHECKSUM_START, records.at, records.left) == checksum &&
	    read_records(journal, records))
		return true;
	journal_clear(journal);
	return error_set(error, "%s is damaged", journal->path);
}

static bool read_file(struct journal *journal, FILE *file, struct error *error)
{
	struct stat status;

	if (fstat(fileno(file), &status) != 0 || !S_ISREG(status.st_mode))
		return error_set(error, "%s is not a file", journal->path);

	uint8_t *bytes = xmalloc(status.st_size + 1);
	bool done = parse(journal, reader_of(bytes, fread(bytes, 1, status.st_size, file)), error);

	free(bytes);
	return done;
}

bool journal_read(struct journal *journal, struct error *error)
{
	int fd = open(journal->path, O_RDONLY | O_NONBLOCK | O_NOFOLLOW | O_CLOEXEC);
	FILE *file = fd < 0 ? NULL : fdopen(fd, "r");

	if (!file)
		return error_set(error, "cannot read %s: %m", journal->path);

	bool done = read_file(journal, file, error);

	fclose(file);
	errno = EINVAL;
	return done;
}

void journal_init(struct journal *journal, const char *path, uint32_t version)
{
	*journal = (struct journal){ .path = xstrdup(path), .version = version, .fd = -1 };
	tree_init(&journal->records, sizeof(struct record_key));
}

void journal_destroy(struct journal *journal)
{
	journal_clear(journal);
	free(journal->path);
}
