#include "config/text.h"

#include <fcntl.h>
#include <iconv.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "lib/alloc.h"

#define MAX_SIZE ((size_t)TEXT_MAX_MIB << 20)
#define MAX_UTF8_PER_BYTE 3
#define BYTE_ORDER_MARK "\xef\xbb\xbf"

struct encoding {
	char name[32];
};

/* Opening does not wait, so that a FIFO with no writer cannot hang a reload. Reading does. */
static FILE *open_file(const char *path)
{
	int fd = open(path, O_RDONLY | O_NONBLOCK | O_CLOEXEC);

	if (fd < 0)
		return NULL;
	fcntl(fd, F_SETFL, 0);
	return fdopen(fd, "r");
}

/* A pipe has no size, and gets room for the most. One byte more shows a file that is too long. */
static size_t room_for(FILE *file)
{
	struct stat status;

	if (fstat(fileno(file), &status) || !S_ISREG(status.st_mode) || !status.st_size)
		return MAX_SIZE + 1;
	return (size_t)MIN(status.st_size, (off_t)MAX_SIZE + 1) + 1;
}

static bool read_whole(FILE *file, const char *path, char **bytes, size_t *size,
		       struct error *error)
{
	size_t room = room_for(file);

	if (room <= MAX_SIZE + 1) {
		*bytes = xmalloc(room);
		*size = fread(*bytes, 1, room, file);
	}
	if (ferror(file))
		return error_set(error, "%s: cannot read it: %m", path);
	if (!*bytes || *size > MAX_SIZE)
		return error_set(error, "%s: it is larger than %d MiB", path, TEXT_MAX_MIB);
	return *size < room || error_set(error, "%s: it grew while it was read; try again", path);
}

void *text_read_file(const char *path, size_t *size, struct error *error)
{
	FILE *file = open_file(path);
	char *bytes = NULL;

	if (!file) {
		error_set(error, "%s: cannot open it: %m", path);
		return NULL;
	}
	if (!read_whole(file, path, &bytes, size, error)) {
		free(bytes);
		bytes = NULL;
	}
	fclose(file);
	return bytes;
}

/* A file starts with a mark or with ASCII, so its zero bytes tell the rest (RFC 4627 section 3). */
static const char *wide_encoding(const uint8_t *bytes, size_t size)
{
	if (size >= 4 && !bytes[0] && !bytes[1])
		return "UTF-32BE";
	if (size >= 4 && !bytes[2] && !bytes[3])
		return "UTF-32LE";
	if (size >= 2 && (!bytes[0] || !memcmp(bytes, "\xfe\xff", 2)))
		return "UTF-16BE";
	if (size >= 2 && (!bytes[1] || !memcmp(bytes, "\xff\xfe", 2)))
		return "UTF-16LE";
	return NULL;
}

static struct encoding find_encoding(const void *bytes, size_t size)
{
	const char *wide = wide_encoding(bytes, size);
	struct encoding found = { "" };
	char start[128] = "";

	memcpy(start, bytes, MIN(size, sizeof(start) - 1));
	if (wide)
		snprintf(found.name, sizeof(found.name), "%s", wide);
	else if (sscanf(start, "<?xml version = %*s encoding = %*1[\"']%31[-_A-Za-z0-9]",
			found.name) != 1 ||
		 !strncasecmp(found.name, "UTF", 3)) /* editors convert, and leave "UTF-16" there */
		found = (struct encoding){ "UTF-8" };
	return found;
}

/* Ends `text` after the last character that it could convert. */
static bool convert(const char *name, const void *bytes, size_t size, char *text,
		    struct error *error)
{
	struct encoding encoding = find_encoding(bytes, size);
	iconv_t converter = iconv_open("UTF-8", encoding.name);
	size_t room = size * MAX_UTF8_PER_BYTE;
	char *in = (char *)bytes;
	char *end = text;

	if ((intptr_t)converter == -1)
		return error_set(error, "%s:1: unknown encoding %s; save the file as UTF-8", name,
				 encoding.name);
	iconv(converter, &in, &size, &end, &room);
	iconv_close(converter);
	*end = '\0';
	if (text + strlen(text) < end)
		return error_set(error, "%s:%u: a NUL byte; this is not a text file", name,
				 text_line(text, text + strlen(text)));
	if (size)
		return error_set(error, "%s:%u: this is not valid %s; save the file as UTF-8", name,
				 text_line(text, end), encoding.name);
	return true;
}

static void tidy(char *text)
{
	const char *in = text;

	while (!strncmp(in, BYTE_ORDER_MARK, strlen(BYTE_ORDER_MARK)))
		in += strlen(BYTE_ORDER_MARK);
	for (; *in; in++) {
		if (*in != '\r')
			*text++ = *in;
		else if (in[1] != '\n')
			*text++ = '\n';
	}
	memset(text, 0, in - text);
}

char *text_decode(const char *name, const void *bytes, size_t size, struct error *error)
{
	char *text = xcalloc(size * MAX_UTF8_PER_BYTE + 1, 1);

	if (!convert(name, bytes, size, text, error)) {
		text_free(text);
		return NULL;
	}
	tidy(text);
	return text;
}

char *text_read(const char *path, struct error *error)
{
	size_t size;
	void *bytes = text_read_file(path, &size, error);
	char *text;

	if (!bytes)
		return NULL;
	text = text_decode(path, bytes, size, error);
	explicit_bzero(bytes, size);
	free(bytes);
	return text;
}

void text_free(char *text)
{
	if (text)
		explicit_bzero(text, strlen(text));
	free(text);
}

unsigned text_line(const char *text, const char *position)
{
	unsigned line = 1;

	for (; text < position; text++)
		line += *text == '\n';
	return line;
}
