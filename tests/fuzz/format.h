/* How the targets' inputs are laid out, which the recorder of seeds has to know too. */
#pragma once

#include "lib/reader.h"

/*
 * A target with state takes a history: steps, each a header byte and its bytes. They are separated
 * rather than counted, so that a mutation can grow one step and leave the others whole.
 */
#define STEP_SEPARATOR "\xfe\xed"
#define STEP_PEERS 4
#define STEP_HEADER(kind, peer) ((kind)*STEP_PEERS + (peer))

enum step_kind {
	STEP_MESSAGE, /* its type and body, which the target frames */
	STEP_BYTES,   /* on the connection, as they are */
	STEP_OPEN,    /* a new session, from the body of the message that opens it */
	STEP_CONNECT,
	STEP_HANG_UP,
	STEP_STALL, /* the peer stops reading, or starts again */
	STEP_WAIT,
	STEP_ROUTE,
	STEP_LINK,
	STEP_RELOAD,
	STEP_SHOW,
	STEP_KIND_COUNT
};

/* The first of the two bytes that the pipeline's input has in place of an Ethernet header. */
enum packet_origin {
	FROM_CORE,
	FROM_BOUNDARY,
	FROM_HOST,
	FROM_CIRCUIT,
	ORIGIN_COUNT
};
