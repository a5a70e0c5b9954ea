/* Route distinguishers (RFC 4364) and route targets (RFC 4360, 5668), as 8 bytes in host order. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

struct vpn_text {
	char text[sizeof("255.255.255.255:65535")];
};

/* "65000:100", "192.0.2.1:100", or "4200000000:100" for an AS number that needs 4 bytes. */
bool distinguisher_parse(const char *text, uint64_t *distinguisher);
bool route_target_parse(const char *text, uint64_t *target);

/* One of an unknown type, like an extended community that is no route target, is shown in hex. */
struct vpn_text distinguisher_format(uint64_t distinguisher);
struct vpn_text route_target_format(uint64_t extended);

bool is_route_target(uint64_t extended);
