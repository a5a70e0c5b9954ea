/*
 * Sends echo requests, and hears their replies, for one ping or trace. Its owner provides the
 * struct. It borrows the module, and lends what it passes to a function.
 */
#pragma once

#include "oam/oam.h"
#include "oam/target.h"

struct probe_settings {
	struct oam_target target;
	struct addr destination; /* in 127/8; it varies the path over ECMP */
	uint32_t count;		 /* of a ping's requests; 0 for no end */
	msec_t interval;
	msec_t timeout;
	uint32_t size; /* of the IP packet, at least */
	uint32_t ttl;  /* a ping's, or the highest of a trace */
};

struct probe_result {
	uint32_t number;	  /* the sequence number in a ping, and the TTL in a trace */
	const struct echo *reply; /* NULL if none came */
	struct addr from;
	uint32_t size; /* of the reply's message */
	uint32_t microseconds;
	const char *problem; /* why nothing was sent, or NULL */
};

/* Neither function is called before the ping or trace has started, and neither may stop it. */
struct probe_observer {
	void (*result)(void *context, const struct probe_result *result);
	void (*finished)(void *context);
	void *context;
};

/* A request that is out. */
struct probe {
	uint32_t sequence;
	int64_t sent_at; /* in monotonic microseconds */
	uint64_t timestamp;
};

struct prober {
	const struct oam *oam;
	struct probe_settings settings;
	struct probe_observer observer;
	struct oam_route route;

	/* The owner's. The result has no number or time yet. */
	void (*on_reply)(struct prober *prober, struct probe_result *result);
	void (*on_timer)(struct prober *prober);

	uint32_t handle;
	uint16_t port;
	struct event *socket;
	struct event *timer;
};

/* With the module, the settings and the functions set. The timer fires at once. */
bool prober_open(struct prober *prober, struct error *error);
/* May be called again, and from the owner's functions. */
void prober_close(struct prober *prober);
/* Closes it, and tells the observer. */
void prober_finish(struct prober *prober);
void prober_set_timer(struct prober *prober, msec_t when);

/* Looks the route up again. */
bool prober_resolve(struct prober *prober, struct error *error);
/* The route's stack, with that TTL. */
struct forward_stack prober_stack(const struct prober *prober, uint8_t ttl);
/* The size of a request with only the route's FECs. */
size_t prober_request_size(const struct prober *prober);
/* Completes a request that has its flags and TLVs, and sends it. The probe has its sequence. */
bool prober_send(struct prober *prober, struct echo *request, const struct forward_stack *stack,
		 struct probe *probe, struct error *error);

/* True, with the result's time set, if that is the probe's reply. */
bool probe_match(const struct probe *probe, struct probe_result *result);
msec_t probe_deadline(const struct probe *probe, const struct prober *prober);
