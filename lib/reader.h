/*
 * A bounded view of received bytes, read in network order. It borrows the bytes.
 *
 * A read past the end yields zeroes and fails the reader for good, so a decoder reads a whole
 * figure and asks reader_ok() once.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

struct reader {
	const uint8_t *at;
	size_t left;
	bool failed;
};

static inline struct reader reader_of(const void *bytes, size_t size)
{
	return (struct reader){ .at = bytes, .left = size };
}

static inline bool reader_ok(const struct reader *reader)
{
	return !reader->failed;
}

/* True when every byte was read, and no more. */
static inline bool reader_done(const struct reader *reader)
{
	return !reader->failed && !reader->left;
}

static inline void reader_fail(struct reader *reader)
{
	reader->left = 0;
	reader->failed = true;
}

/* Cuts the next `size` bytes off as a reader of their own. If they are not there, both fail. */
static inline struct reader read_view(struct reader *reader, size_t size)
{
	struct reader view = reader_of(reader->at, size);

	if (reader->failed || size > reader->left) {
		reader_fail(reader);
		reader_fail(&view);
	} else if (size) {
		reader->at += size;
		reader->left -= size;
	}
	return view;
}

static inline struct reader read_rest(struct reader *reader)
{
	return read_view(reader, reader->left);
}

static inline void read_skip(struct reader *reader, size_t size)
{
	read_view(reader, size);
}

static inline void read_bytes(struct reader *reader, void *out, size_t size)
{
	struct reader view = read_view(reader, size);

	if (view.left)
		memcpy(out, view.at, size);
	else
		memset(out, 0, size);
}

/* An unsigned integer of up to eight bytes. */
static inline uint64_t read_uint(struct reader *reader, size_t size)
{
	struct reader view = read_view(reader, size);
	uint64_t value = 0;

	for (size_t i = 0; i < view.left; i++)
		value = value << 8 | view.at[i];
	return value;
}

/* All that is left, as an integer. */
static inline uint64_t peek_uint(struct reader reader)
{
	return read_uint(&reader, reader.left);
}

static inline uint8_t read_u8(struct reader *reader)
{
	return read_uint(reader, 1);
}

static inline uint16_t read_u16(struct reader *reader)
{
	return read_uint(reader, 2);
}

static inline uint32_t read_u32(struct reader *reader)
{
	return read_uint(reader, 4);
}

static inline uint64_t read_u64(struct reader *reader)
{
	return read_uint(reader, 8);
}
