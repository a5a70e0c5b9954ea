/*
 * A TCP connection whose output is pulled: its owner is asked for bytes only when the socket can
 * take them. It borrows the loop. The owner may close it inside any handler but `output`.
 */
#pragma once

#include <event2/event.h>

#include "lib/addr.h"
#include "lib/reader.h"

struct stream_handlers {
	void (*connected)(void *owner);
	void (*input)(void *owner, struct reader bytes);
	/* Fills the buffer, and returns how far. After 0, it is not asked until stream_wake(). */
	size_t (*output)(void *owner, void *buffer, size_t size);
	/* `error` is an errno, or 0 at the end of input. The owner must close the stream. */
	void (*lost)(void *owner, int error);
};

struct stream;

/* Takes over a connected socket. */
struct stream *stream_adopt(struct event_base *loop, int fd, const struct stream_handlers *handlers,
			    void *owner);
/* `local` may have no address, and `device` and the TCP-MD5 `key` may be NULL. NULL on failure; see
 * errno. */
struct stream *stream_connect(struct event_base *loop, const char *device, const struct addr *local,
			      const struct addr *remote, uint16_t port, const char *key,
			      const struct stream_handlers *handlers, void *owner);
/* Sends the last bytes, as far as the socket takes them now. */
void stream_close(struct stream *stream, struct reader last);

void stream_wake(struct stream *stream);
int stream_fd(const struct stream *stream);
