/*
 * Writes in network order into a buffer that the caller owns.
 *
 * A write past the end fails the writer. To pack messages, write one, and if the writer failed,
 * writer_rewind() to where the message began.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

struct writer {
	uint8_t *bytes;
	size_t size;
	size_t used;
	bool failed;
};

static inline struct writer writer_of(void *buffer, size_t size)
{
	return (struct writer){ .bytes = buffer, .size = size };
}

static inline bool writer_ok(const struct writer *writer)
{
	return !writer->failed;
}

static inline size_t writer_room(const struct writer *writer)
{
	return writer->failed ? 0 : writer->size - writer->used;
}

static inline void writer_rewind(struct writer *writer, size_t used)
{
	writer->used = used;
	writer->failed = false;
}

static inline void write_bytes(struct writer *writer, const void *bytes, size_t size)
{
	if (size > writer_room(writer)) {
		writer->failed = true;
	} else if (size) {
		memcpy(writer->bytes + writer->used, bytes, size);
		writer->used += size;
	}
}

/* An unsigned integer of up to eight bytes. */
static inline void write_uint(struct writer *writer, uint64_t value, size_t size)
{
	uint8_t bytes[8];

	for (size_t i = 0; i < size; i++)
		bytes[i] = value >> 8 * (size - 1 - i);
	write_bytes(writer, bytes, size);
}

static inline void write_u8(struct writer *writer, uint8_t value)
{
	write_uint(writer, value, 1);
}

static inline void write_u16(struct writer *writer, uint16_t value)
{
	write_uint(writer, value, 2);
}

static inline void write_u32(struct writer *writer, uint32_t value)
{
	write_uint(writer, value, 4);
}

static inline void write_u64(struct writer *writer, uint64_t value)
{
	write_uint(writer, value, 8);
}

/* Leaves room for a 16-bit length. write_length_end() fills in the count of bytes after it. */
static inline size_t write_length_begin(struct writer *writer)
{
	write_u16(writer, 0);
	return writer->used;
}

static inline void write_length_end(struct writer *writer, size_t begin)
{
	size_t length = writer->used - begin;

	if (length > UINT16_MAX)
		writer->failed = true;
	if (writer->failed)
		return;
	writer->bytes[begin - 2] = length >> 8;
	writer->bytes[begin - 1] = length;
}
