/* The IP and UDP headers around an echo message (RFC 8029 section 4.3). It borrows the message. */
#pragma once

#include "lib/addr.h"
#include "lib/reader.h"
#include "lib/writer.h"

#define ENVELOPE_MAX 9216 /* bytes of the whole IP packet */

struct envelope {
	struct addr source;
	struct addr destination;
	uint16_t source_port;
	uint16_t destination_port;
	struct reader message;
	/* These are only written. */
	uint8_t ttl;
	uint8_t tos;
	bool router_alert;
};

/* False unless the bytes begin with a whole UDP datagram whose checksums are right. */
bool envelope_read(struct reader in, struct envelope *envelope);
void envelope_write(struct writer *out, const struct envelope *envelope);
/* What the headers take. */
size_t envelope_overhead(uint8_t family, bool router_alert);
