#include "lib/bgp/open.h"

#define BGP_VERSION 4
#define PARAMETER_CAPABILITIES 2
#define PARAMETERS_EXTENDED 255 /* RFC 9072 */

#define RESTART_STATE 0x8000
#define RESTART_TIME_MASK 0x0fff
#define FORWARDING_STATE 0x80

enum capability_code {
	MULTIPROTOCOL = 1,
	ROUTE_REFRESH = 2,
	EXTENDED_NEXT_HOP = 5,
	MULTIPLE_LABELS = 8,
	GRACEFUL_RESTART = 64,
	FOUR_BYTE_AS = 65,
};

static void next_hop_encoding_read(struct reader *value, struct bgp_open *open)
{
	enum bgp_family family = bgp_family_read(value);

	if (read_u16(value) == BGP_AFI_IPV6)
		open->ipv6_next_hops |= BGP_FAMILY_BIT(family);
}

static void label_count_read(struct reader *value, struct bgp_open *open)
{
	uint16_t afi = read_u16(value);
	enum bgp_family family = bgp_family_find(afi, read_u8(value));
	uint8_t count = read_u8(value);

	if (family != BGP_NO_FAMILY && count > 1 && !open->max_labels[family])
		open->max_labels[family] = count;
}

/* Of several, the last one counts. */
static void restart_read(struct reader *value, struct bgp_restart_capability *restart)
{
	uint16_t head = read_u16(value);

	*restart = (struct bgp_restart_capability){ .present = true,
						    .restarted = head & RESTART_STATE,
						    .time = head & RESTART_TIME_MASK };
	while (value->left) {
		uint16_t afi = read_u16(value);
		enum bgp_family family = bgp_family_find(afi, read_u8(value));
		bgp_family_set bit = family == BGP_NO_FAMILY ? 0 : BGP_FAMILY_BIT(family);

		restart->families |= bit;
		if (read_u8(value) & FORWARDING_STATE)
			restart->preserved |= bit;
	}
}

static bool capability_read(struct reader *capabilities, struct bgp_open *open)
{
	uint8_t code = read_u8(capabilities);
	struct reader value = read_view(capabilities, read_u8(capabilities));

	switch (code) {
	case MULTIPROTOCOL:
		open->families |= BGP_FAMILY_BIT(bgp_family_read(&value));
		break;
	case ROUTE_REFRESH:
		open->route_refresh = true;
		break;
	case EXTENDED_NEXT_HOP:
		while (value.left)
			next_hop_encoding_read(&value, open);
		break;
	case MULTIPLE_LABELS:
		while (value.left)
			label_count_read(&value, open);
		break;
	case GRACEFUL_RESTART:
		restart_read(&value, &open->restart);
		break;
	case FOUR_BYTE_AS:
		open->four_byte_as = true;
		open->as = read_u32(&value);
		break;
	default:
		read_rest(&value);
	}
	return reader_done(&value);
}

static bool parameters_read(struct reader *body, struct bgp_open *open,
			    struct bgp_notification *error)
{
	size_t length = read_u8(body), length_size = 1;
	struct reader parameters;

	if (length && body->left && *body->at == PARAMETERS_EXTENDED) {
		read_skip(body, 1);
		length_size = 2;
		length = read_u16(body);
	}
	parameters = read_view(body, length);
	while (parameters.left) {
		uint8_t type = read_u8(&parameters);
		struct reader value = read_view(&parameters, read_uint(&parameters, length_size));

		if (reader_ok(&value) && type != PARAMETER_CAPABILITIES)
			return bgp_fail(error, BGP_UNSUPPORTED_PARAMETER);
		while (value.left)
			if (!capability_read(&value, open))
				return bgp_fail(error, BGP_MALFORMED_OPEN);
	}
	return (reader_ok(&parameters) && reader_done(body)) || bgp_fail(error, BGP_MALFORMED_OPEN);
}

/* RFC 4271 sections 4.2 and 6.2. */
bool bgp_open_read(struct reader body, struct bgp_open *open, struct bgp_notification *error)
{
	static const uint8_t supported_version[] = { 0, BGP_VERSION };

	*open = (struct bgp_open){ 0 };
	if (read_u8(&body) != BGP_VERSION)
		return bgp_fail_with(error, BGP_UNSUPPORTED_VERSION,
				     reader_of(supported_version, sizeof(supported_version)));
	open->as = read_u16(&body);
	open->hold_time = read_u16(&body);
	open->identifier = read_u32(&body);
	if (!parameters_read(&body, open, error))
		return false;
	if (!open->families)
		open->families = BGP_FAMILY_BIT(BGP_IPV4_UNICAST);
	open->families &= ~BGP_FAMILY_BIT(BGP_NO_FAMILY);
	if (open->hold_time == 1 || open->hold_time == 2)
		return bgp_fail(error, BGP_UNACCEPTABLE_HOLD_TIME);
	return open->identifier || bgp_fail(error, BGP_BAD_IDENTIFIER);
}

static size_t short_length_begin(struct writer *out)
{
	write_u8(out, 0);
	return out->used;
}

static void short_length_end(struct writer *out, size_t begin)
{
	if (writer_ok(out))
		out->bytes[begin - 1] = out->used - begin;
}

/* A parameter and a capability have the same frame. */
static size_t frame_begin(struct writer *out, uint8_t code)
{
	write_u8(out, code);
	return short_length_begin(out);
}

static void multiprotocol_write(struct writer *out, bgp_family_set families)
{
	BGP_FOREACH_FAMILY(family, families) {
		size_t begin = frame_begin(out, MULTIPROTOCOL);

		bgp_family_write(out, family);
		short_length_end(out, begin);
	}
}

static void extended_next_hop_write(struct writer *out, bgp_family_set families)
{
	size_t begin = frame_begin(out, EXTENDED_NEXT_HOP);

	BGP_FOREACH_FAMILY(family, families) {
		bgp_family_write(out, family);
		write_u16(out, BGP_AFI_IPV6);
	}
	short_length_end(out, begin);
}

static void multiple_labels_write(struct writer *out, const struct bgp_open *open)
{
	size_t before = out->used, begin = frame_begin(out, MULTIPLE_LABELS);

	BGP_FOREACH_FAMILY(family, open->families) {
		if (!open->max_labels[family])
			continue;
		write_u16(out, bgp_families[family].afi);
		write_u8(out, bgp_families[family].safi);
		write_u8(out, open->max_labels[family]);
	}
	short_length_end(out, begin);
	if (writer_ok(out) && out->used == begin)
		writer_rewind(out, before);
}

static void restart_write(struct writer *out, const struct bgp_restart_capability *restart)
{
	size_t begin = frame_begin(out, GRACEFUL_RESTART);

	write_u16(out, (restart->restarted ? RESTART_STATE : 0) | restart->time);
	BGP_FOREACH_FAMILY(family, restart->families) {
		write_u16(out, bgp_families[family].afi);
		write_u8(out, bgp_families[family].safi);
		write_u8(out, restart->preserved & BGP_FAMILY_BIT(family) ? FORWARDING_STATE : 0);
	}
	short_length_end(out, begin);
}

static void capabilities_write(struct writer *out, const struct bgp_open *open)
{
	multiprotocol_write(out, open->families);
	if (open->route_refresh)
		short_length_end(out, frame_begin(out, ROUTE_REFRESH));
	if (open->ipv6_next_hops)
		extended_next_hop_write(out, open->ipv6_next_hops);
	multiple_labels_write(out, open);
	if (open->restart.present)
		restart_write(out, &open->restart);
	if (open->four_byte_as) {
		size_t begin = frame_begin(out, FOUR_BYTE_AS);

		write_u32(out, open->as);
		short_length_end(out, begin);
	}
}

void bgp_open_write(struct writer *out, const struct bgp_open *open)
{
	size_t message = bgp_message_begin(out, BGP_OPEN), parameters, capabilities;

	write_u8(out, BGP_VERSION);
	write_u16(out, open->as > UINT16_MAX ? BGP_AS_TRANS : open->as);
	write_u16(out, open->hold_time);
	write_u32(out, open->identifier);
	parameters = short_length_begin(out);
	capabilities = frame_begin(out, PARAMETER_CAPABILITIES);
	capabilities_write(out, open);
	short_length_end(out, capabilities);
	short_length_end(out, parameters);
	bgp_message_end(out, message);
}

/* RFC 5492 section 5. */
struct bgp_notification bgp_families_missing(bgp_family_set families)
{
	struct bgp_notification notification = { .error = BGP_UNSUPPORTED_CAPABILITY };
	struct writer data = writer_of(notification.data, sizeof(notification.data));

	multiprotocol_write(&data, families);
	notification.size = data.used;
	return notification;
}

/* RFC 7313 made the reserved byte a subtype. Only 0 is a request. */
enum bgp_family bgp_route_refresh_read(struct reader body)
{
	uint16_t afi = read_u16(&body);
	uint8_t subtype = read_u8(&body);

	return subtype ? BGP_NO_FAMILY : bgp_family_find(afi, read_u8(&body));
}

void bgp_route_refresh_write(struct writer *out, enum bgp_family family)
{
	size_t begin = bgp_message_begin(out, BGP_ROUTE_REFRESH);

	bgp_family_write(out, family);
	bgp_message_end(out, begin);
}
