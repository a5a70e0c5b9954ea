#include "lib/bgp/wire.h"

#include <stdio.h>

#include "lib/macros.h"

#define MARKER_SIZE 16

static const struct {
	uint16_t min;
	uint16_t max;
} message_sizes[] = {
	[BGP_OPEN] = { 29, BGP_MAX_MESSAGE },	       [BGP_UPDATE] = { 23, BGP_MAX_MESSAGE },
	[BGP_NOTIFICATION] = { 21, BGP_MAX_MESSAGE },  [BGP_KEEPALIVE] = { 19, 19 },
	[BGP_ROUTE_REFRESH] = { 23, BGP_MAX_MESSAGE },
};

/* An entry with subcode 0 also names the subcodes that are not listed before it. */
static const struct {
	uint16_t error;
	const char *name;
} error_names[] = {
	{ BGP_NOT_SYNCHRONIZED, "connection not synchronized" },
	{ BGP_BAD_MESSAGE_LENGTH, "bad message length" },
	{ BGP_BAD_MESSAGE_TYPE, "bad message type" },
	{ BGP_UNSUPPORTED_VERSION, "unsupported version" },
	{ BGP_BAD_PEER_AS, "bad peer AS" },
	{ BGP_BAD_IDENTIFIER, "bad BGP identifier" },
	{ BGP_UNSUPPORTED_PARAMETER, "unsupported optional parameter" },
	{ BGP_UNACCEPTABLE_HOLD_TIME, "unacceptable hold time" },
	{ BGP_UNSUPPORTED_CAPABILITY, "unsupported capability" },
	{ BGP_MALFORMED_OPEN, "OPEN message error" },
	{ BGP_MALFORMED_ATTRIBUTE_LIST, "malformed attribute list" },
	{ BGP_UNRECOGNIZED_WELL_KNOWN, "unrecognized well-known attribute" },
	{ BGP_OPTIONAL_ATTRIBUTE_ERROR, "optional attribute error" },
	{ BGP_INVALID_NETWORK_FIELD, "invalid network field" },
	{ 0x0300, "UPDATE message error" },
	{ BGP_HOLD_TIMER_EXPIRED, "hold timer expired" },
	{ 0x0500, "unexpected message" },
	{ BGP_TOO_MANY_PREFIXES, "maximum number of prefixes reached" },
	{ BGP_ADMINISTRATIVE_SHUTDOWN, "administrative shutdown" },
	{ BGP_PEER_DECONFIGURED, "peer de-configured" },
	{ BGP_ADMINISTRATIVE_RESET, "administrative reset" },
	{ BGP_CONNECTION_REJECTED, "connection rejected" },
	{ BGP_CONFIGURATION_CHANGE, "configuration change" },
	{ BGP_CONNECTION_COLLISION, "connection collision" },
	{ BGP_OUT_OF_RESOURCES, "out of resources" },
	{ 0x0600, "cease" },
	{ BGP_SEND_HOLD_TIMER_EXPIRED, "send hold timer expired" },
};

bool bgp_fail(struct bgp_notification *notification, enum bgp_error error)
{
	notification->error = error;
	notification->size = 0;
	return false;
}

bool bgp_fail_with(struct bgp_notification *notification, enum bgp_error error, struct reader data)
{
	notification->error = error;
	notification->size = MIN(data.left, sizeof(notification->data));
	read_bytes(&data, notification->data, notification->size);
	return false;
}

/* RFC 4271 section 6.1. */
bool bgp_header_read(struct reader header, uint8_t *type, size_t *size,
		     struct bgp_notification *error)
{
	uint64_t marker = read_u64(&header);
	struct reader length_field, type_field;

	marker &= read_u64(&header);
	length_field = read_view(&header, 2);
	type_field = read_view(&header, 1);
	*size = peek_uint(length_field);
	*type = peek_uint(type_field);

	if (marker != UINT64_MAX)
		return bgp_fail(error, BGP_NOT_SYNCHRONIZED);
	if (*size < BGP_HEADER_SIZE || *size > BGP_MAX_MESSAGE)
		return bgp_fail_with(error, BGP_BAD_MESSAGE_LENGTH, length_field);
	if (*type < BGP_OPEN || *type >= ARRAY_SIZE(message_sizes))
		return bgp_fail_with(error, BGP_BAD_MESSAGE_TYPE, type_field);
	if (*size < message_sizes[*type].min || *size > message_sizes[*type].max)
		return bgp_fail_with(error, BGP_BAD_MESSAGE_LENGTH, length_field);
	return true;
}

size_t bgp_message_begin(struct writer *out, enum bgp_message_type type)
{
	size_t begin = out->used;

	write_u64(out, UINT64_MAX);
	write_u64(out, UINT64_MAX);
	write_u16(out, 0);
	write_u8(out, type);
	return begin;
}

void bgp_message_end(struct writer *out, size_t begin)
{
	struct writer length;

	if (!writer_ok(out))
		return;
	length = writer_of(out->bytes + begin + MARKER_SIZE, 2);
	write_u16(&length, out->used - begin);
}

void bgp_keepalive_write(struct writer *out)
{
	bgp_message_end(out, bgp_message_begin(out, BGP_KEEPALIVE));
}

struct bgp_notification bgp_shutdown_notification(enum bgp_error error, const char *text)
{
	struct bgp_notification notification = { .error = error };

	if (text) {
		notification.data[0] = strnlen(text, BGP_MAX_SHUTDOWN_TEXT);
		notification.size = 1 + notification.data[0];
		memcpy(notification.data + 1, text, notification.data[0]);
	}
	return notification;
}

struct bgp_notification bgp_notification_read(struct reader body)
{
	struct bgp_notification notification;
	uint16_t error = read_u16(&body);

	bgp_fail_with(&notification, error, body);
	return notification;
}

void bgp_notification_write(struct writer *out, const struct bgp_notification *notification)
{
	size_t begin = bgp_message_begin(out, BGP_NOTIFICATION);

	write_u16(out, notification->error);
	write_bytes(out, notification->data, notification->size);
	bgp_message_end(out, begin);
}

static const char *error_name(uint16_t error)
{
	for (size_t i = 0; i < ARRAY_SIZE(error_names); i++)
		if (error_names[i].error == error || error_names[i].error == (error & 0xff00))
			return error_names[i].name;
	return "unknown error";
}

struct bgp_notification_text bgp_notification_format(const struct bgp_notification *notification)
{
	struct reader data = reader_of(notification->data, notification->size);
	struct reader words = read_view(&data, read_u8(&data));
	uint16_t error = notification->error;
	struct bgp_notification_text out;

	if (error != BGP_ADMINISTRATIVE_SHUTDOWN && error != BGP_ADMINISTRATIVE_RESET)
		words.left = 0;
	snprintf(out.text, sizeof(out.text), "%s (%u/%u)%s%.*s", error_name(error), error >> 8,
		 error & 0xff, words.left ? ": " : "", (int)words.left, (const char *)words.at);
	return out;
}
