#include "oam/prober.h"

#include "base/datagram.h"
#include "base/net.h"
#include "base/random.h"
#include "base/timer.h"
#include "forward/address.h"
#include "oam/envelope.h"

#define TLV_HEADER_SIZE 4

static int64_t microseconds_now(void)
{
	struct timespec now;

	clock_gettime(CLOCK_MONOTONIC, &now);
	return now.tv_sec * 1000000LL + now.tv_nsec / 1000;
}

/* Section 3.4: the codes of a reply may be those of its mappings. */
static void on_readable(int fd, UNUSED short events, void *context)
{
	struct prober *prober = context;
	uint8_t bytes[ENVELOPE_MAX];
	struct datagram datagram;
	struct echo reply;

	if (!datagram_receive(fd, &datagram, bytes, sizeof(bytes)) ||
	    echo_read(datagram.bytes, &reply) == ECHO_MALFORMED || reply.type != ECHO_REPLY ||
	    reply.handle != prober->handle)
		return;
	if (reply.code == ECHO_SEE_MAPPING && reply.mapping_count) {
		reply.code = reply.mappings[0].code;
		reply.subcode = reply.mappings[0].subcode;
	}
	prober->on_reply(prober, &(struct probe_result){ .reply = &reply,
							 .from = datagram.source,
							 .size = datagram.bytes.left });
}

static void on_timer(UNUSED int fd, UNUSED short events, void *context)
{
	struct prober *prober = context;

	prober->on_timer(prober);
}

static bool open_socket(struct prober *prober, struct error *error)
{
	int fd = datagram_open(prober->route.family, 0);
	struct sockaddr_in6 local = { 0 }; /* both families have the port in one place */

	if (fd >= 0 && getsockname(fd, (struct sockaddr *)&local, &(socklen_t){ sizeof(local) }))
		fd = net_abandon(fd);
	if (fd < 0)
		return error_set(error, "cannot open a socket for the replies: %m");
	prober->port = ntohs(local.sin6_port);
	prober->socket =
		event_new(prober->oam->loop, fd, EV_READ | EV_PERSIST, on_readable, prober);
	event_add(prober->socket, NULL);
	return true;
}

bool prober_resolve(struct prober *prober, struct error *error)
{
	const struct responder *router = &prober->oam->responder;

	return oam_resolve(router->lsr, router->bgp, &prober->settings.target, &prober->route,
			   error);
}

bool prober_open(struct prober *prober, struct error *error)
{
	if (!prober_resolve(prober, error) || !open_socket(prober, error))
		return false;
	prober->handle = random_u64();
	prober->timer = evtimer_new(prober->oam->loop, on_timer, prober);
	prober_set_timer(prober, 0);
	return true;
}

void prober_close(struct prober *prober)
{
	net_unwatch(prober->socket);
	if (prober->timer)
		event_free(prober->timer);
	prober->socket = prober->timer = NULL;
}

void prober_finish(struct prober *prober)
{
	prober_close(prober);
	prober->observer.finished(prober->observer.context);
}

void prober_set_timer(struct prober *prober, msec_t when)
{
	timer_at(prober->timer, when);
}

struct forward_stack prober_stack(const struct prober *prober, uint8_t ttl)
{
	return forward_stack_of(&prober->route.path, ttl);
}

/* Pads the IP packet up to the size that was asked for, as nearly as TLVs allow. */
static void write_request(struct writer *out, const struct prober *prober, struct echo *request)
{
	static const uint8_t pad[ENVELOPE_MAX] = { ECHO_PAD_DROP };

	request->pad = reader_of(pad, 0);
	echo_write(out, request);

	size_t size = envelope_overhead(prober->route.family, true) + out->used;

	if (size >= prober->settings.size)
		return;
	request->pad.left =
		MAX(prober->settings.size - size, TLV_HEADER_SIZE + 1) - TLV_HEADER_SIZE;
	writer_rewind(out, 0);
	echo_write(out, request);
}

size_t prober_request_size(const struct prober *prober)
{
	uint8_t bytes[ENVELOPE_MAX];
	struct writer message = writer_of(bytes, sizeof(bytes));

	write_request(&message, prober, &(struct echo){ .fecs = prober->route.fecs });
	return envelope_overhead(prober->route.family, true) + message.used;
}

/* Section 4.3. */
static struct envelope request_envelope(const struct prober *prober)
{
	const struct lsr *lsr = prober->oam->responder.lsr;
	const struct oam_route *route = &prober->route;
	struct addr mapped = { AF_INET6, { [10] = 0xff, 0xff } };

	memcpy(mapped.bytes + 12, prober->settings.destination.bytes, 4);
	return (struct envelope){
		.source = address_to_send_from(lsr->kernel, lsr->config, route->path.via.ifindex,
					       route->family),
		.destination = route->family == AF_INET ? prober->settings.destination : mapped,
		.source_port = prober->port,
		.destination_port = ECHO_PORT,
		.ttl = 1,
		.router_alert = true,
	};
}

static void stamp(struct echo *request, const struct prober *prober, struct probe *probe)
{
	struct timespec time_of_day;

	clock_gettime(CLOCK_REALTIME, &time_of_day);
	probe->sent_at = microseconds_now();
	probe->timestamp = echo_timestamp(&time_of_day);
	request->type = ECHO_REQUEST;
	request->reply_mode = ECHO_REPLY_UDP;
	request->handle = prober->handle;
	request->sequence = probe->sequence;
	request->sent = probe->timestamp;
}

bool prober_send(struct prober *prober, struct echo *request, const struct forward_stack *stack,
		 struct probe *probe, struct error *error)
{
	uint8_t inner[ENVELOPE_MAX], outer[ENVELOPE_MAX];
	struct writer message = writer_of(inner, sizeof(inner));
	struct writer packet = writer_of(outer, sizeof(outer));
	struct envelope envelope = request_envelope(prober);

	if (!envelope.source.family)
		return error_set(error, "this router has no IPv%d address for the replies",
				 prober->route.family == AF_INET ? 4 : 6);
	stamp(request, prober, probe);
	write_request(&message, prober, request);
	envelope.message = reader_of(inner, message.used);
	envelope_write(&packet, &envelope);
	return forward_send(prober->oam->responder.lsr->forward, &prober->route.path.via, stack,
			    reader_of(outer, packet.used), error);
}

/* Section 5: the timestamp makes a reply harder to forge. */
bool probe_match(const struct probe *probe, struct probe_result *result)
{
	if (result->reply->sequence != probe->sequence || result->reply->sent != probe->timestamp)
		return false;
	result->microseconds = microseconds_now() - probe->sent_at;
	return true;
}

msec_t probe_deadline(const struct probe *probe, const struct prober *prober)
{
	return probe->sent_at / 1000 + 1 + prober->settings.timeout;
}
