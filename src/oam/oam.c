#include "oam/oam.h"

#include <errno.h>
#include <unistd.h>

#include "base/net.h"
#include "forward/software/ip.h"
#include "oam/envelope.h"

static bool send_to(int fd, const struct writer *packet)
{
	struct addr to = ip_destination(packet->bytes);
	struct sockaddr_storage sockaddr;
	socklen_t size = addr_to_sockaddr(&to, 0, &sockaddr);

	return sendto(fd, packet->bytes, packet->used, 0, (struct sockaddr *)&sockaddr, size) >= 0;
}

/*
 * A raw socket leaves port 3503 closed to plain IP. The reply follows the IGP, which a broken LSP
 * cannot harm. Only where that has no route does it take an LSP, and then never with Router Alert,
 * which would need a label of its own (section 4.5).
 */
static bool send_reply(const struct writer *packet, bool router_alert)
{
	int fd = socket(ip_is_v4(packet->bytes) ? AF_INET : AF_INET6,
			SOCK_RAW | SOCK_NONBLOCK | SOCK_CLOEXEC, IPPROTO_RAW);

	if (fd < 0)
		return false;

	bool sent =
		net_set_option(fd, SOL_SOCKET, SO_MARK, NET_CONTROL_MARK) && send_to(fd, packet);

	if (!sent && errno == ENETUNREACH && !router_alert)
		sent = net_set_option(fd, SOL_SOCKET, SO_MARK, 0) && send_to(fd, packet);
	close(fd);
	return sent;
}

static void on_arrival(void *context, const struct forward_arrival *arrival)
{
	struct responder *responder = context;
	uint8_t bytes[ENVELOPE_MAX];
	struct writer packet = writer_of(bytes, sizeof(bytes));
	bool router_alert;
	enum responder_outcome outcome =
		responder_answer(responder, arrival, clock_now(), &packet, &router_alert);

	if (outcome == RESPONDER_ANSWERED && !send_reply(&packet, router_alert))
		outcome = RESPONDER_SEND_FAILED;
	responder->counts[outcome]++;
}

struct oam *oam_create(struct event_base *loop, const struct lsr *lsr)
{
	struct oam *oam = xmemdup(&(struct oam){ loop, { .lsr = lsr } }, sizeof(*oam));

	forward_listen(lsr->forward, on_arrival, &oam->responder);
	return oam;
}

void oam_destroy(struct oam *oam)
{
	if (oam)
		forward_listen(oam->responder.lsr->forward, NULL, NULL);
	free(oam);
}

void oam_set_bgp(struct oam *oam, const struct bgp *bgp)
{
	oam->responder.bgp = bgp;
}
