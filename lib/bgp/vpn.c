#include "lib/bgp/vpn.h"

#include <bsd/stdlib.h>
#include <bsd/string.h>
#include <ctype.h>
#include <inttypes.h>
#include <stdio.h>

#include "lib/addr.h"

#define VALUE_BITS 48
#define VALUE_MASK ((UINT64_C(1) << VALUE_BITS) - 1)
#define SUBTYPE_ROUTE_TARGET 2

/* What comes before the colon. Both notations number these alike. */
enum administrator {
	TWO_BYTE_AS,
	IPV4_ADDRESS,
	FOUR_BYTE_AS
};

static bool number_parse(const char *text, uint32_t max, uint32_t *number)
{
	const char *problem;

	*number = strtonum(text, 0, max, &problem);
	return !problem && isdigit((unsigned char)*text);
}

static uint64_t join(uint16_t type, uint64_t value)
{
	return (uint64_t)type << VALUE_BITS | (value & VALUE_MASK);
}

bool distinguisher_parse(const char *text, uint64_t *distinguisher)
{
	struct vpn_text copy;
	char *assigned = copy.text;
	enum administrator type;
	uint32_t first, second;
	struct addr addr;

	if (strlcpy(copy.text, text, sizeof(copy.text)) >= sizeof(copy.text))
		return false;
	strsep(&assigned, ":");
	if (addr_parse(copy.text, &addr)) {
		type = IPV4_ADDRESS;
		first = addr_to_u32(&addr);
	} else if (number_parse(copy.text, UINT32_MAX, &first)) {
		type = first > UINT16_MAX ? FOUR_BYTE_AS : TWO_BYTE_AS;
	} else {
		return false;
	}
	if (!assigned ||
	    !number_parse(assigned, type == TWO_BYTE_AS ? UINT32_MAX : UINT16_MAX, &second))
		return false;
	*distinguisher = join(type, (uint64_t)first << (type == TWO_BYTE_AS ? 32 : 16) | second);
	return true;
}

bool route_target_parse(const char *text, uint64_t *target)
{
	if (!distinguisher_parse(text, target))
		return false;
	*target = join(*target >> VALUE_BITS << 8 | SUBTYPE_ROUTE_TARGET, *target);
	return true;
}

static struct vpn_text hex_format(uint64_t value)
{
	struct vpn_text out;

	snprintf(out.text, sizeof(out.text), "0x%016" PRIx64, value);
	return out;
}

struct vpn_text distinguisher_format(uint64_t distinguisher)
{
	uint32_t wide_administrator = distinguisher >> 16;
	uint16_t narrow_number = distinguisher;
	struct vpn_text out;

	switch (distinguisher >> VALUE_BITS) {
	case TWO_BYTE_AS:
		snprintf(out.text, sizeof(out.text), "%u:%u", wide_administrator >> 16,
			 (uint32_t)distinguisher);
		return out;
	case IPV4_ADDRESS:
		snprintf(out.text, sizeof(out.text), "%.15s:%u", ROUTER_ID_TEXT(wide_administrator),
			 narrow_number);
		return out;
	case FOUR_BYTE_AS:
		snprintf(out.text, sizeof(out.text), "%u:%u", wide_administrator, narrow_number);
		return out;
	default:
		return hex_format(distinguisher);
	}
}

struct vpn_text route_target_format(uint64_t extended)
{
	return is_route_target(extended) ? distinguisher_format(join(extended >> 56, extended))
					 : hex_format(extended);
}

bool is_route_target(uint64_t extended)
{
	return extended >> 56 <= FOUR_BYTE_AS &&
	       (extended >> VALUE_BITS & 0xff) == SUBTYPE_ROUTE_TARGET;
}
