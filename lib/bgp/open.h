/* The OPEN message with its capabilities (RFC 5492), and the ROUTE-REFRESH message (RFC 2918). */
#pragma once

#include "lib/bgp/family.h"
#include "lib/bgp/wire.h"

/* The Graceful Restart capability (RFC 4724 section 3). */
struct bgp_restart_capability {
	bool present;
	bool restarted;
	uint16_t time;		  /* seconds */
	bgp_family_set families;  /* whose routes are to be kept while the speaker is away */
	bgp_family_set preserved; /* those of them that went on forwarding when it last was */
};

struct bgp_open {
	uint32_t as;
	uint32_t identifier;
	uint16_t hold_time; /* seconds */
	bool four_byte_as;
	bool route_refresh;
	bgp_family_set families;	      /* IPv4 unicast where the speaker lists none */
	bgp_family_set ipv6_next_hops;	      /* the IPv4 families that may have one (RFC 8950) */
	uint8_t max_labels[BGP_FAMILY_COUNT]; /* RFC 8277 section 2.1; 0 where it is not said */
	struct bgp_restart_capability restart;
};

bool bgp_open_read(struct reader body, struct bgp_open *open, struct bgp_notification *error);
void bgp_open_write(struct writer *out, const struct bgp_open *open);
/* Tells a peer that it offered none of these families. */
struct bgp_notification bgp_families_missing(bgp_family_set families);

/* The family that is asked for, or BGP_NO_FAMILY for a message to ignore. */
enum bgp_family bgp_route_refresh_read(struct reader body);
void bgp_route_refresh_write(struct writer *out, enum bgp_family family);
