#include "base/stream.h"

#include <errno.h>
#include <unistd.h>

#include "base/net.h"
#include "lib/vec.h"

#define CHUNK 65536

struct stream {
	int fd;
	bool connecting;
	struct event *readable;
	struct event *writable;
	VEC(uint8_t) unsent; /* what the socket left of the last chunk */
	const struct stream_handlers *handlers;
	void *owner;
};

static bool would_block(void)
{
	return errno == EAGAIN || errno == EINTR;
}

static void on_readable(evutil_socket_t fd, UNUSED short events, void *context)
{
	struct stream *stream = context;
	uint8_t chunk[CHUNK];
	ssize_t size = recv(fd, chunk, sizeof(chunk), 0);

	if (size > 0)
		stream->handlers->input(stream->owner, reader_of(chunk, size));
	else if (!size || !would_block())
		stream->handlers->lost(stream->owner, size ? errno : 0);
}

/* Returns how much the socket took, or -1 if the connection is lost. */
static ssize_t send_some(const struct stream *stream, const void *bytes, size_t size)
{
	ssize_t sent = send(stream->fd, bytes, size, MSG_NOSIGNAL);

	return sent < 0 && would_block() ? 0 : sent;
}

static bool send_unsent(struct stream *stream)
{
	ssize_t sent = send_some(stream, stream->unsent.items, stream->unsent.count);

	if (sent < 0)
		return false;
	VEC_DROP_FRONT(&stream->unsent, sent);
	if (!stream->unsent.count)
		VEC_FREE(&stream->unsent);
	return true;
}

static bool send_fresh(struct stream *stream)
{
	uint8_t chunk[CHUNK];
	ssize_t size = stream->handlers->output(stream->owner, chunk, sizeof(chunk));
	ssize_t sent = size ? send_some(stream, chunk, size) : 0;

	if (!size)
		event_del(stream->writable);
	if (sent >= 0 && sent < size)
		VEC_APPEND(&stream->unsent, chunk + sent, size - sent);
	return sent >= 0;
}

static void finish_connecting(struct stream *stream)
{
	int error = net_connect_result(stream->fd);

	if (error) {
		stream->handlers->lost(stream->owner, error);
		return;
	}
	stream->connecting = false;
	event_add(stream->readable, NULL);
	stream->handlers->connected(stream->owner);
}

static void on_writable(UNUSED evutil_socket_t fd, UNUSED short events, void *context)
{
	struct stream *stream = context;

	if (stream->connecting)
		finish_connecting(stream);
	else if (!(stream->unsent.count ? send_unsent(stream) : send_fresh(stream)))
		stream->handlers->lost(stream->owner, errno);
}

static struct stream *create(struct event_base *loop, int fd,
			     const struct stream_handlers *handlers, void *owner)
{
	struct stream *stream = xmalloc(sizeof(*stream));

	*stream = (struct stream){
		.fd = fd,
		.readable = event_new(loop, fd, EV_READ | EV_PERSIST, on_readable, stream),
		.writable = event_new(loop, fd, EV_WRITE | EV_PERSIST, on_writable, stream),
		.handlers = handlers,
		.owner = owner,
	};
	return stream;
}

struct stream *stream_adopt(struct event_base *loop, int fd, const struct stream_handlers *handlers,
			    void *owner)
{
	struct stream *stream = create(loop, fd, handlers, owner);

	event_add(stream->readable, NULL);
	return stream;
}

struct stream *stream_connect(struct event_base *loop, const char *device, const struct addr *local,
			      const struct addr *remote, uint16_t port, const char *key,
			      const struct stream_handlers *handlers, void *owner)
{
	int fd = net_socket(remote->family, SOCK_STREAM);
	struct stream *stream;

	if (fd < 0)
		return NULL;
	if (!net_bind_device(fd, device) || (key && !net_set_md5(fd, remote, key)) ||
	    (local->family && !net_bind(fd, local, 0)) || !net_connect(fd, remote, port)) {
		net_abandon(fd);
		return NULL;
	}
	stream = create(loop, fd, handlers, owner);
	stream->connecting = true;
	stream_wake(stream);
	return stream;
}

void stream_close(struct stream *stream, struct reader last)
{
	if (last.left && !stream->connecting) {
		VEC_APPEND(&stream->unsent, last.at, last.left);
		send_some(stream, stream->unsent.items, stream->unsent.count);
		/* Unread input would turn the close into a reset, which can destroy the last bytes.
		 */
		recv(stream->fd, NULL, INT32_MAX, MSG_TRUNC);
	}
	event_free(stream->readable);
	event_free(stream->writable);
	close(stream->fd);
	VEC_FREE(&stream->unsent);
	free(stream);
}

void stream_wake(struct stream *stream)
{
	event_add(stream->writable, NULL);
}

int stream_fd(const struct stream *stream)
{
	return stream->fd;
}
