#include "provision/channel.h"

#include <errno.h>
#include <openssl/err.h>
#include <openssl/ssl.h>

#include "base/net.h"
#include "base/stream.h"

#define TICK_SECONDS 5 /* between keepalives */
#define HANDSHAKE_TICKS 2
#define SILENT_TICKS 6
/* Room for the longest list of flows, or of refusals, and its replacement. */
#define MAX_BACKLOG (2 * FLOW_LIMIT * PROVISION_MAX_SIZE)

/* A key that is given to OpenSSL as bytes goes with SHA-256. */
#define CIPHER_SUITES "TLS_AES_128_GCM_SHA256:TLS_CHACHA20_POLY1305_SHA256"

struct provision_channel {
	struct stream *stream;
	SSL *tls; /* reads and writes memory, and the stream does the rest */
	struct event *tick;
	unsigned silent_ticks;
	uint32_t router_id; /* whose key is in use, or 0 */
	bool ready;
	bool overrun;
	size_t received;
	uint8_t partial[PROVISION_MAX_SIZE];
	char problem[160];
	const struct provision_handlers *handlers;
	void *owner;
};

static unsigned copy_key(struct provision_channel *channel, uint8_t *bytes, unsigned size)
{
	const struct provision_key *key =
		channel->handlers->key(channel->owner, channel->router_id);

	if (!key || size < sizeof(key->bytes))
		return 0;
	memcpy(bytes, key->bytes, sizeof(key->bytes));
	return sizeof(key->bytes);
}

static unsigned offer_key(SSL *tls, UNUSED const char *hint, char *identity, unsigned identity_size,
			  uint8_t *bytes, unsigned size)
{
	struct provision_channel *channel = SSL_get_app_data(tls);

	snprintf(identity, identity_size, "%s", ROUTER_ID_TEXT(channel->router_id));
	return copy_key(channel, bytes, size);
}

static unsigned find_key(SSL *tls, const char *identity, uint8_t *bytes, unsigned size)
{
	struct provision_channel *channel = SSL_get_app_data(tls);
	struct addr address;
	bool is_router_id = identity && addr_parse(identity, &address) && address.family == AF_INET;

	channel->router_id = is_router_id ? addr_to_u32(&address) : 0;
	return channel->router_id ? copy_key(channel, bytes, size) : 0;
}

/* Neither end has a certificate, and no ticket is given, so the key is the only way in. */
static SSL *create_tls(const SSL_METHOD *method)
{
	SSL_CTX *context = SSL_CTX_new(method);
	SSL *tls = context ? SSL_new(context) : NULL;

	SSL_CTX_free(context);
	if (!tls || !SSL_set_min_proto_version(tls, TLS1_3_VERSION) ||
	    !SSL_set_ciphersuites(tls, CIPHER_SUITES) || !SSL_set_num_tickets(tls, 0)) {
		SSL_free(tls);
		errno = EPROTONOSUPPORT;
		return NULL;
	}
	SSL_clear_options(tls, SSL_OP_ALLOW_NO_DHE_KEX);
	SSL_set_bio(tls, BIO_new(BIO_s_mem()), BIO_new(BIO_s_mem()));
	return tls;
}

/* For an SSL_*() call that returned `result`, and may only be waiting for input. */
static const char *judge(struct provision_channel *channel, int result)
{
	int error = SSL_get_error(channel->tls, result);
	const char *reason = ERR_reason_error_string(ERR_peek_error());

	if (error == SSL_ERROR_WANT_READ)
		return NULL;
	if (error == SSL_ERROR_ZERO_RETURN)
		return "the peer closed the connection";
	snprintf(channel->problem, sizeof(channel->problem), "TLS failed (%s)%s",
		 reason ? reason : "no reason is known",
		 channel->ready ? "" : "; both ends need TLS 1.3 and the same key");
	return channel->problem;
}

static const char *shake_hands(struct provision_channel *channel)
{
	int result;

	ERR_clear_error();
	result = SSL_do_handshake(channel->tls);
	stream_wake(channel->stream);
	if (result != 1)
		return judge(channel, result);
	if (!SSL_session_reused(channel->tls))
		return "the peer did not use the key";
	channel->ready = true;
	channel->handlers->ready(channel->owner, channel->router_id);
	return NULL;
}

static const char *deliver(struct provision_channel *channel)
{
	struct reader in = reader_of(channel->partial, channel->received);
	struct provision_message message;
	enum provision_status status;
	const char *problem;

	while ((status = provision_read(&in, &message)) == PROVISION_READ) {
		channel->silent_ticks = 0;
		if ((problem = channel->handlers->message(channel->owner, &message)))
			return problem;
	}
	memmove(channel->partial, in.at, in.left);
	channel->received = in.left;
	if (status == PROVISION_OTHER_VERSION)
		return "the peer speaks another version of the protocol; upgrade the older end";
	return status == PROVISION_MALFORMED ? "the peer sent a malformed message" : NULL;
}

static const char *read_messages(struct provision_channel *channel)
{
	const char *problem = NULL;

	while (!problem) {
		ERR_clear_error();

		int size = SSL_read(channel->tls, channel->partial + channel->received,
				    (int)(sizeof(channel->partial) - channel->received));

		if (size <= 0)
			return judge(channel, size);
		channel->received += size;
		problem = deliver(channel);
	}
	return problem;
}

static void on_input(void *context, struct reader bytes)
{
	struct provision_channel *channel = context;
	const char *problem = NULL;

	if (bytes.left)
		BIO_write(SSL_get_rbio(channel->tls), bytes.at, (int)bytes.left);
	if (!channel->ready)
		problem = shake_hands(channel);
	if (!problem && channel->ready)
		problem = read_messages(channel);
	if (problem)
		channel->handlers->lost(channel->owner, problem);
}

static void on_connected(void *context)
{
	on_input(context, (struct reader){ 0 });
}

static size_t on_output(void *context, void *buffer, size_t size)
{
	struct provision_channel *channel = context;
	size_t taken = 0;

	BIO_read_ex(SSL_get_wbio(channel->tls), buffer, size, &taken);
	return taken;
}

static void on_lost(void *context, int error)
{
	struct provision_channel *channel = context;

	channel->handlers->lost(channel->owner,
				error ? strerror(error) : "the peer closed the connection");
}

static const struct stream_handlers stream_handlers = { on_connected, on_input, on_output,
							on_lost };

static void on_tick(UNUSED evutil_socket_t fd, UNUSED short events, void *context)
{
	struct provision_channel *channel = context;

	if (channel->overrun)
		channel->handlers->lost(channel->owner, "the peer does not keep up");
	else if (++channel->silent_ticks >= (channel->ready ? SILENT_TICKS : HANDSHAKE_TICKS))
		channel->handlers->lost(channel->owner, "the peer does not answer");
	else if (channel->ready)
		provision_send(channel, &(struct provision_message){ .type = PROVISION_KEEPALIVE });
}

static struct provision_channel *create(struct event_base *loop, const SSL_METHOD *method,
					const struct provision_handlers *handlers, void *owner)
{
	SSL *tls = create_tls(method);
	struct provision_channel *channel;

	if (!tls)
		return NULL;
	channel = xmalloc(sizeof(*channel));
	*channel = (struct provision_channel){
		.tls = tls,
		.tick = event_new(loop, -1, EV_PERSIST, on_tick, channel),
		.handlers = handlers,
		.owner = owner,
	};
	SSL_set_app_data(tls, channel);
	event_add(channel->tick, &(struct timeval){ .tv_sec = TICK_SECONDS });
	return channel;
}

struct provision_channel *provision_connect(struct event_base *loop,
					    const struct config_controller *controller,
					    uint32_t router_id,
					    const struct provision_handlers *handlers, void *owner)
{
	struct provision_channel *channel = create(loop, TLS_client_method(), handlers, owner);
	int error;

	if (!channel)
		return NULL;
	channel->router_id = router_id;
	/* It trusts no authority, so this refuses a server that answers with a certificate. */
	SSL_set_verify(channel->tls, SSL_VERIFY_PEER, NULL);
	SSL_set_psk_client_callback(channel->tls, offer_key);
	SSL_set_connect_state(channel->tls);
	channel->stream = stream_connect(loop, NULL, &controller->source, &controller->address,
					 controller->port, NULL, &stream_handlers, channel);
	if (channel->stream)
		return channel;
	error = errno;
	provision_close(channel);
	errno = error;
	return NULL;
}

struct provision_channel *provision_accept(struct event_base *loop, int fd,
					   const struct provision_handlers *handlers, void *owner)
{
	struct provision_channel *channel = create(loop, TLS_server_method(), handlers, owner);

	if (!channel) {
		net_abandon(fd);
		return NULL;
	}
	SSL_set_psk_server_callback(channel->tls, find_key);
	SSL_set_accept_state(channel->tls);
	channel->stream = stream_adopt(loop, fd, &stream_handlers, channel);
	return channel;
}

/* What TLS has left to send may be the alert that tells the peer why. */
void provision_close(struct provision_channel *channel)
{
	char *last = NULL;
	long size;

	if (!channel)
		return;
	size = BIO_get_mem_data(SSL_get_wbio(channel->tls), &last);
	if (channel->stream)
		stream_close(channel->stream, reader_of(last, size));
	SSL_free(channel->tls);
	event_free(channel->tick);
	free(channel);
}

void provision_send(struct provision_channel *channel, const struct provision_message *message)
{
	uint8_t buffer[PROVISION_MAX_SIZE];
	struct writer out = writer_of(buffer, sizeof(buffer));

	if (channel->overrun)
		return;
	provision_write(&out, message);
	if (BIO_pending(SSL_get_wbio(channel->tls)) > MAX_BACKLOG ||
	    SSL_write(channel->tls, buffer, (int)out.used) <= 0) {
		channel->overrun = true;
		event_active(channel->tick, EV_TIMEOUT, 0);
	}
	stream_wake(channel->stream);
}
