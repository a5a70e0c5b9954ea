/* Writes IPFIX messages (RFC 7011). The caller provides the encoder and the buffers. */
#pragma once

#include "lib/ipfix/record.h"
#include "lib/writer.h"

/* The templates fit in it, and it fits in one packet on any IPv6 path. */
#define IPFIX_DATAGRAM_SIZE 1232

/* One for each transport session. */
struct ipfix_encoder {
	uint32_t enterprise; /* the private number of whence's own elements */
	uint32_t router_id;
	uint32_t sequence; /* counts the records that it has written */
};

/* Each writes one message. `now` is in seconds since 1970. */
void ipfix_write_templates(struct writer *out, const struct ipfix_encoder *encoder, uint32_t now);
/* Takes as many as fit, and returns their count. If that is 0, it has written nothing. */
size_t ipfix_write_records(struct writer *out, struct ipfix_encoder *encoder, uint32_t now,
			   const struct ipfix_record *records, size_t count);
