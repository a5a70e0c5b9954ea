#include "oam/ping.h"

#define MAX_VPN_TTL 16

struct ping {
	struct prober prober;
	uint32_t sequence; /* of the last request */
	msec_t next_at;
	uint8_t vpn_ttl;
	VEC(struct probe) probes; /* that await a reply, the oldest first */
};

static struct ping *ping_of(struct prober *prober)
{
	return CONTAINER_OF(prober, struct ping, prober);
}

static void report(const struct ping *ping, const struct probe_result *result)
{
	ping->prober.observer.result(ping->prober.observer.context, result);
}

/* Section 4.3: a VPN label's TTL runs out at the PE, so that no customer gets the request. */
static bool limits_vpn_label(const struct ping *ping)
{
	return ping->prober.route.fec.kind == ECHO_FEC_VPN &&
	       ping->prober.settings.ttl == UINT8_MAX;
}

static struct forward_stack make_stack(const struct ping *ping)
{
	struct forward_stack stack = prober_stack(&ping->prober, ping->prober.settings.ttl);
	size_t depth = ping->prober.route.depth;

	if (limits_vpn_label(ping) && depth <= stack.depth) {
		uint32_t *entry = &stack.entries[stack.depth - depth];

		*entry = (*entry & ~0xffU) | ping->vpn_ttl;
	}
	return stack;
}

static void send_request(struct ping *ping, uint32_t sequence)
{
	struct probe probe = { .sequence = sequence };
	struct error error;

	if (prober_resolve(&ping->prober, &error)) {
		struct echo request = { ECHO_VALIDATE_FECS, .fecs = ping->prober.route.fecs };
		struct forward_stack stack = make_stack(ping);

		if (prober_send(&ping->prober, &request, &stack, &probe, &error)) {
			VEC_PUSH(&ping->probes, probe);
			return;
		}
	}
	report(ping, &(struct probe_result){ sequence, .problem = error.text });
}

static void carry_on(struct ping *ping)
{
	msec_t next = ping->next_at;

	if (ping->probes.count)
		next = MIN(next, probe_deadline(ping->probes.items, &ping->prober));
	if (next == NEVER)
		prober_finish(&ping->prober);
	else
		prober_set_timer(&ping->prober, next);
}

static void on_timer(struct prober *prober)
{
	struct ping *ping = ping_of(prober);
	msec_t now = clock_now();

	while (ping->probes.count && probe_deadline(ping->probes.items, prober) <= now) {
		report(ping, &(struct probe_result){ .number = ping->probes.items->sequence });
		VEC_DROP_FRONT(&ping->probes, 1);
	}
	if (ping->next_at <= now) {
		send_request(ping, ++ping->sequence);
		ping->next_at = ping->sequence == prober->settings.count
					? NEVER
					: now + prober->settings.interval;
	}
	carry_on(ping);
}

/* Section 4.7: a router on the way switches the VPN label, so it needs a higher TTL. */
static bool ended_early(const struct ping *ping, const struct echo *reply)
{
	return limits_vpn_label(ping) && ping->vpn_ttl < MAX_VPN_TTL &&
	       (reply->code == ECHO_SWITCHED || reply->code == ECHO_PREMATURE);
}

static void on_reply(struct prober *prober, struct probe_result *result)
{
	struct ping *ping = ping_of(prober);

	VEC_FOREACH(probe, &ping->probes) {
		if (!probe_match(probe, result))
			continue;
		result->number = probe->sequence;
		VEC_REMOVE(&ping->probes, probe);
		if (ended_early(ping, result->reply)) {
			ping->vpn_ttl++;
			send_request(ping, result->number);
		} else {
			report(ping, result);
		}
		carry_on(ping);
		return;
	}
}

struct prober *ping_start(const struct oam *oam, const struct probe_settings *settings,
			  struct probe_observer observer, struct error *error)
{
	struct ping *ping = xmalloc(sizeof(*ping));

	*ping = (struct ping){
		{ oam, *settings, observer, .on_reply = on_reply, .on_timer = on_timer },
		.vpn_ttl = 1,
	};
	if (prober_open(&ping->prober, error))
		return &ping->prober;
	free(ping);
	return NULL;
}

void ping_stop(struct prober *prober)
{
	struct ping *ping = ping_of(prober);

	prober_close(prober);
	VEC_FREE(&ping->probes);
	free(ping);
}
