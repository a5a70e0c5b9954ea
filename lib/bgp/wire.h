/* BGP's header, its error codes, and the messages that carry no routes (RFC 4271 section 4). */
#pragma once

#include "lib/reader.h"
#include "lib/writer.h"

#define BGP_PORT 179
#define BGP_HEADER_SIZE 19
#define BGP_MAX_MESSAGE 4096
#define BGP_AS_TRANS 23456	  /* stands for a 4-byte AS number in 2 bytes (RFC 6793) */
#define BGP_MAX_SHUTDOWN_TEXT 255 /* RFC 9003 */

enum bgp_message_type {
	BGP_OPEN = 1,
	BGP_UPDATE,
	BGP_NOTIFICATION,
	BGP_KEEPALIVE,
	BGP_ROUTE_REFRESH,
};

/* A NOTIFICATION's code in the high byte, and its subcode in the low one. */
enum bgp_error {
	BGP_NO_ERROR = 0,
	BGP_NOT_SYNCHRONIZED = 0x0101,
	BGP_BAD_MESSAGE_LENGTH = 0x0102,
	BGP_BAD_MESSAGE_TYPE = 0x0103,
	BGP_MALFORMED_OPEN = 0x0200,
	BGP_UNSUPPORTED_VERSION = 0x0201,
	BGP_BAD_PEER_AS = 0x0202,
	BGP_BAD_IDENTIFIER = 0x0203,
	BGP_UNSUPPORTED_PARAMETER = 0x0204,
	BGP_UNACCEPTABLE_HOLD_TIME = 0x0206,
	BGP_UNSUPPORTED_CAPABILITY = 0x0207,
	BGP_MALFORMED_ATTRIBUTE_LIST = 0x0301,
	BGP_UNRECOGNIZED_WELL_KNOWN = 0x0302,
	BGP_OPTIONAL_ATTRIBUTE_ERROR = 0x0309,
	BGP_INVALID_NETWORK_FIELD = 0x030a,
	BGP_HOLD_TIMER_EXPIRED = 0x0400,
	BGP_UNEXPECTED_IN_OPEN_SENT = 0x0501, /* RFC 6608 */
	BGP_UNEXPECTED_IN_OPEN_CONFIRM = 0x0502,
	BGP_UNEXPECTED_IN_ESTABLISHED = 0x0503,
	BGP_TOO_MANY_PREFIXES = 0x0601, /* RFC 4486 */
	BGP_ADMINISTRATIVE_SHUTDOWN = 0x0602,
	BGP_PEER_DECONFIGURED = 0x0603,
	BGP_ADMINISTRATIVE_RESET = 0x0604,
	BGP_CONNECTION_REJECTED = 0x0605,
	BGP_CONFIGURATION_CHANGE = 0x0606,
	BGP_CONNECTION_COLLISION = 0x0607,
	BGP_OUT_OF_RESOURCES = 0x0608,
	BGP_SEND_HOLD_TIMER_EXPIRED = 0x0800, /* RFC 9687 */
};

/* Decoders fill one in with what the peer is to be told. Longer data is cut short. */
struct bgp_notification {
	uint16_t error; /* enum bgp_error */
	uint16_t size;
	uint8_t data[1 + BGP_MAX_SHUTDOWN_TEXT];
};

struct bgp_notification_text {
	char text[BGP_MAX_SHUTDOWN_TEXT + 80];
};

/* Both return false, so that a decoder can end with them. */
bool bgp_fail(struct bgp_notification *notification, enum bgp_error error);
bool bgp_fail_with(struct bgp_notification *notification, enum bgp_error error, struct reader data);

/* Judges a message by its header alone, and gives its type and its whole size. */
bool bgp_header_read(struct reader header, uint8_t *type, size_t *size,
		     struct bgp_notification *error);
/* The result of the first is the argument of the second. */
size_t bgp_message_begin(struct writer *out, enum bgp_message_type type);
void bgp_message_end(struct writer *out, size_t begin);

void bgp_keepalive_write(struct writer *out);

/* A shutdown or a reset with the operator's words (RFC 9003). `text` may be NULL. */
struct bgp_notification bgp_shutdown_notification(enum bgp_error error, const char *text);
struct bgp_notification bgp_notification_read(struct reader body);
void bgp_notification_write(struct writer *out, const struct bgp_notification *notification);
/* Its name and any shutdown text, which is the peer's and must be escaped to be shown. */
struct bgp_notification_text bgp_notification_format(const struct bgp_notification *notification);
