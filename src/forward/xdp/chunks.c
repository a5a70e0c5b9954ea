#include "forward/xdp/chunks.h"

#include <bpf/bpf.h>
#include <errno.h>
#include <sys/mman.h>
#include <unistd.h>

#include "forward/bpf.h"

static size_t chunk_size(const struct chunks *chunks)
{
	return (size_t)chunks->value_size * chunks->value_count;
}

void *chunks_find(const struct chunks *chunks, uint32_t number)
{
	return number < chunks->mapped.count ? chunks->mapped.items[number] : NULL;
}

int chunks_create_map(uint32_t value_size, uint32_t value_count)
{
	LIBBPF_OPTS(bpf_map_create_opts, options, .map_flags = BPF_F_MMAPABLE);

	return bpf_map_create(BPF_MAP_TYPE_ARRAY, "whence_chunk", sizeof(uint32_t), value_size,
			      value_count, &options);
}

static void *map_chunk(const struct chunks *chunks, int fd)
{
	void *memory = mmap(NULL, chunk_size(chunks), PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);

	return memory == MAP_FAILED ? NULL : memory;
}

static void *make_chunk(const struct chunks *chunks, uint32_t number)
{
	int fd = chunks_create_map(chunks->value_size, chunks->value_count);
	void *memory = NULL;

	if (fd < 0)
		return NULL;
	if (bpf_map_update_elem(chunks->fd, &number, &fd, BPF_ANY) == 0)
		memory = map_chunk(chunks, fd);
	close(fd);
	return memory;
}

static void *open_chunk(const struct chunks *chunks, uint32_t number)
{
	struct bpf_map_info info;
	void *memory = NULL;
	uint32_t id;
	int fd = bpf_map_lookup_elem(chunks->fd, &number, &id) ? -1 : bpf_map_get_fd_by_id(id);

	if (fd < 0)
		return NULL;
	memset(&info, 0, sizeof(info));
	if (bpf_describe(fd, &info, sizeof(info)) && info.value_size == chunks->value_size &&
	    info.max_entries == chunks->value_count)
		memory = map_chunk(chunks, fd);
	close(fd);
	return memory;
}

static void *obtain(struct chunks *chunks, uint32_t number,
		    void *(*get)(const struct chunks *chunks, uint32_t number))
{
	if (number >= chunks->limit) {
		errno = ENOSPC;
		return NULL;
	}
	while (chunks->mapped.count <= number)
		VEC_PUSH(&chunks->mapped, NULL);
	if (!chunks->mapped.items[number])
		chunks->mapped.items[number] = get(chunks, number);
	return chunks->mapped.items[number];
}

void *chunks_need(struct chunks *chunks, uint32_t number)
{
	return obtain(chunks, number, make_chunk);
}

void *chunks_open(struct chunks *chunks, uint32_t number)
{
	return obtain(chunks, number, open_chunk);
}

void chunks_destroy(struct chunks *chunks)
{
	VEC_FOREACH(memory, &chunks->mapped)
		if (*memory)
			munmap(*memory, chunk_size(chunks));
	VEC_FREE(&chunks->mapped);
}
