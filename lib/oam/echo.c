#include "lib/oam/echo.h"

#include "lib/macros.h"

#define NTP_SECONDS_AT_UNIX_EPOCH 2208988800U

const char *echo_code_text(uint8_t code)
{
	static const char *const texts[] = {
		[ECHO_NO_CODE] = "no return code",
		[ECHO_MALFORMED] = "malformed request",
		[ECHO_NOT_UNDERSTOOD] = "TLV not understood",
		[ECHO_EGRESS] = "egress",
		[ECHO_NO_MAPPING] = "no mapping for the FEC",
		[ECHO_MAPPING_MISMATCH] = "downstream mapping mismatch",
		[ECHO_UPSTREAM_UNKNOWN] = "upstream interface unknown",
		[ECHO_SWITCHED] = "label switched",
		[ECHO_SWITCHED_WITHOUT_MPLS] = "label switched, but no MPLS forwarding",
		[ECHO_WRONG_LABEL] = "the FEC has another label",
		[ECHO_NO_LABEL_ENTRY] = "no label entry",
		[ECHO_WRONG_PROTOCOL] = "the FEC's protocol is not on the interface",
		[ECHO_PREMATURE] = "ended early",
		[ECHO_SEE_MAPPING] = "see the downstream mapping",
		[ECHO_SWITCHED_WITH_CHANGE] = "label switched, FEC changed",
	};

	return code < ARRAY_SIZE(texts) && texts[code] ? texts[code] : "unknown return code";
}

uint64_t echo_timestamp(const struct timespec *time_of_day)
{
	return (uint64_t)(time_of_day->tv_sec + NTP_SECONDS_AT_UNIX_EPOCH) << 32 |
	       ((uint64_t)time_of_day->tv_nsec << 32) / 1000000000;
}

bool echo_is_unknown_neighbour(const struct echo_interface *interface)
{
	return addr_equal(&interface->router, &(struct addr){ AF_INET, { 127, 0, 0, 1 } }) ||
	       addr_equal(&interface->router, &(struct addr){ AF_INET6, { [15] = 1 } });
}

struct echo_interface echo_any_router(uint8_t family)
{
	if (family == AF_INET)
		return (struct echo_interface){ .router = { AF_INET, { 224, 0, 0, 2 } } };
	return (struct echo_interface){ .router = { AF_INET6, { 0xff, 2, [15] = 2 } } };
}

bool echo_is_any_router(const struct echo_interface *interface)
{
	struct echo_interface any = echo_any_router(interface->router.family);

	return addr_equal(&interface->router, &any.router);
}

void echo_pop_fecs(struct echo_fecs *fecs, size_t count)
{
	fecs->count -= count;
	memmove(fecs->items, fecs->items + count, fecs->count * sizeof(*fecs->items));
}

bool echo_apply_changes(struct echo_fecs *fecs, const struct echo_mapping *mapping)
{
	size_t pushes = mapping->push_count, count = fecs->count + pushes - mapping->pops;

	if (mapping->pops > fecs->count || !count || count > ECHO_MAX_DEPTH)
		return false;
	echo_pop_fecs(fecs, mapping->pops);
	memmove(fecs->items + pushes, fecs->items, fecs->count * sizeof(*fecs->items));
	for (size_t i = 0; i < pushes; i++)
		fecs->items[pushes - 1 - i] = mapping->pushes[i];
	fecs->count = count;
	return true;
}
