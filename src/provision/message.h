/*
 * The messages between a controller and a router, as plain values. doc/controller.md has their
 * form on the wire.
 */
#pragma once

#include "config/flow_id.h"
#include "lib/reader.h"
#include "lib/writer.h"

#define PROVISION_VERSION 1
#define PROVISION_MAX_SIZE 512 /* of a message, with its header */

enum provision_type {
	PROVISION_KEEPALIVE,
	PROVISION_ADD,	     /* to the router: `flow` */
	PROVISION_REMOVE,    /* to the router: the name in `flow` */
	PROVISION_COMMIT,    /* to the router: `serial` */
	PROVISION_COMMITTED, /* from it: the same `serial` */
	PROVISION_RESULT,    /* from it: `flow_id` and `refusal` */
};

struct provision_message {
	uint8_t type; /* enum provision_type, or one from a later release */
	struct flow_spec flow;
	uint64_t serial;
	uint32_t flow_id;
	char refusal[256]; /* empty if the flow is installed */
};

enum provision_status {
	PROVISION_READ,
	PROVISION_INCOMPLETE,
	PROVISION_OTHER_VERSION,
	PROVISION_MALFORMED,
};

/* The ID by which a result names a flow. */
static inline uint32_t provision_flow_id(const struct flow_spec *flow)
{
	return flow->transport_id ? flow->transport_id : flow->service_id;
}

void provision_write(struct writer *out, const struct provision_message *message);
/* Only PROVISION_READ moves the stream on. Text that it gives is printable ASCII. */
enum provision_status provision_read(struct reader *stream, struct provision_message *message);
