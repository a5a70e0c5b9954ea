#include "ldp/sequences.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/clock.h"
#include "lib/tree.h"

#define MAGIC "whence hellos 1"
/* Far more Hellos than a power failure can keep from reaching the disk. */
#define RESTART_LEAP (UINT64_C(1) << 32)

struct record {
	struct ldp_sender sender; /* with LSR ID 0 in a free record */
	uint64_t sequence;
	uint64_t heard; /* our own number at the time */
};

/* The file, in the host's byte order. */
struct image {
	char magic[sizeof(MAGIC)];
	uint64_t own;
	uint64_t used; /* the records past these are free */
	struct record records[LDP_MAX_SENDERS];
};

struct ldp_sequences {
	char *path; /* or NULL */
	struct image *image;
	struct tree senders; /* of struct record */
};

/* The blocks are allocated now, since a full disk would otherwise be a SIGBUS later. */
static bool size_file(int fd, const char *path, struct error *error)
{
	char magic[sizeof(MAGIC)] = "";
	struct stat status;

	if (fstat(fd, &status) < 0 || !S_ISREG(status.st_mode))
		return error_set(error, "ldp/sequence-file: %s is not a regular file", path);
	if (status.st_size &&
	    (read(fd, magic, sizeof(magic)) < 0 || memcmp(magic, MAGIC, sizeof(magic)) != 0))
		return error_set(
			error, "ldp/sequence-file: %s holds something else; name a new file", path);
	if (pwrite(fd, MAGIC, sizeof(MAGIC), 0) < 0 ||
	    (errno = posix_fallocate(fd, 0, sizeof(struct image))))
		return error_set(error, "ldp/sequence-file: cannot write %s: %m", path);
	return true;
}

static struct image *map_file(const char *path, struct error *error)
{
	int fd = open(path, O_RDWR | O_CREAT | O_NOFOLLOW | O_CLOEXEC, S_IRUSR | S_IWUSR);
	struct image *image = MAP_FAILED;

	if (fd < 0) {
		error_set(error, "ldp/sequence-file: cannot open %s: %m", path);
		return NULL;
	}
	if (size_file(fd, path, error) &&
	    (image = mmap(NULL, sizeof(*image), PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0)) ==
		    MAP_FAILED)
		error_set(error, "ldp/sequence-file: cannot map %s: %m", path);
	close(fd);
	return image == MAP_FAILED ? NULL : image;
}

static void index_records(struct ldp_sequences *sequences)
{
	struct image *image = sequences->image;

	tree_init(&sequences->senders, sizeof(struct ldp_sender));
	image->used = MIN(image->used, LDP_MAX_SENDERS);
	for (struct record *record = image->records; record < image->records + image->used;
	     record++) {
		if (record->sender.lsr_id && !tree_find(&sequences->senders, record))
			tree_insert(&sequences->senders, record);
		else
			*record = (struct record){ 0 };
	}
}

struct ldp_sequences *ldp_sequences_open(const char *path, const struct timespec *now,
					 struct error *error)
{
	struct image *image = path ? map_file(path, error) : xcalloc(1, sizeof(*image));
	uint64_t clock = ((uint64_t)now->tv_sec << 32) +
			 ((uint64_t)now->tv_nsec << 32) / NANOSECONDS_PER_SECOND;
	struct ldp_sequences *sequences;

	if (!image)
		return NULL;
	image->own = MAX(image->own + RESTART_LEAP, clock);
	if (path)
		msync(image, offsetof(struct image, records), MS_SYNC);
	sequences = xmalloc(sizeof(*sequences));
	sequences->path = path ? xstrdup(path) : NULL;
	sequences->image = image;
	index_records(sequences);
	return sequences;
}

void ldp_sequences_close(struct ldp_sequences *sequences)
{
	if (!sequences)
		return;
	tree_clear(&sequences->senders, NULL);
	if (sequences->path)
		munmap(sequences->image, sizeof(*sequences->image));
	else
		free(sequences->image);
	free(sequences->path);
	free(sequences);
}

bool ldp_sequences_are_in(const struct ldp_sequences *sequences, const char *path)
{
	return path && sequences->path ? !strcmp(path, sequences->path) : path == sequences->path;
}

void ldp_sequences_merge(struct ldp_sequences *sequences, const struct ldp_sequences *other)
{
	const struct record *record;

	sequences->image->own = MAX(sequences->image->own, other->image->own);
	TREE_FOREACH(record, &other->senders)
		ldp_sequence_accept(sequences, &record->sender, record->sequence);
}

uint64_t ldp_sequence_next(struct ldp_sequences *sequences)
{
	return ++sequences->image->own;
}

/* A free record has `heard` 0, so it goes before any in use. */
static struct record *take_record(struct ldp_sequences *sequences)
{
	struct image *image = sequences->image;
	struct record *oldest = image->records;

	if (image->used < LDP_MAX_SENDERS)
		return &image->records[image->used++];
	for (size_t i = 1; i < LDP_MAX_SENDERS; i++)
		if (image->records[i].heard < oldest->heard)
			oldest = &image->records[i];
	tree_remove(&sequences->senders, oldest);
	return oldest;
}

bool ldp_sequence_accept(struct ldp_sequences *sequences, const struct ldp_sender *sender,
			 uint64_t sequence)
{
	struct record *record = tree_find(&sequences->senders, sender);

	if (record && sequence <= record->sequence)
		return false;
	if (!record) {
		record = take_record(sequences);
		*record = (struct record){ .sender = *sender };
		tree_insert(&sequences->senders, record);
	}
	record->sequence = sequence;
	record->heard = sequences->image->own;
	return true;
}

bool ldp_sequences_know(const struct ldp_sequences *sequences, struct ldp_sender sender)
{
	if (tree_find(&sequences->senders, &sender))
		return true;
	sender.targeted = !sender.targeted;
	return tree_find(&sequences->senders, &sender);
}

bool ldp_sequences_forget(struct ldp_sequences *sequences, uint32_t lsr_id)
{
	size_t before = sequences->senders.count;
	struct record *record;

	TREE_FOREACH(record, &sequences->senders) {
		if (lsr_id && record->sender.lsr_id != htonl(lsr_id))
			continue;
		tree_remove(&sequences->senders, record);
		*record = (struct record){ 0 };
	}
	return sequences->senders.count < before;
}
