/* The address families, and how each writes its prefixes and next hops (RFC 4760, 8277, 4364). */
#pragma once

#include "lib/addr.h"
#include "lib/reader.h"
#include "lib/writer.h"

#define BGP_MAX_LABELS 10 /* what the 255 bits of an NLRI can hold */

enum bgp_family {
	BGP_IPV4_UNICAST,
	BGP_IPV6_UNICAST,
	BGP_IPV4_LABELLED,
	BGP_IPV6_LABELLED,
	BGP_IPV4_VPN,
	BGP_IPV6_VPN,
	BGP_FAMILY_COUNT,
	BGP_NO_FAMILY = BGP_FAMILY_COUNT
};

typedef uint8_t bgp_family_set;

#define BGP_FAMILY_BIT(family) ((bgp_family_set)(1U << (family)))
#define BGP_FOREACH_FAMILY(family, set)                                            \
	for (enum bgp_family(family) = 0; (family) < BGP_FAMILY_COUNT; (family)++) \
		if ((set)&BGP_FAMILY_BIT(family))

enum bgp_afi {
	BGP_AFI_IPV4 = 1,
	BGP_AFI_IPV6 = 2
};

enum bgp_safi {
	BGP_SAFI_UNICAST = 1,
	BGP_SAFI_LABELLED = 4,
	BGP_SAFI_VPN = 128
};

struct bgp_family_info {
	const char *name;
	uint16_t afi;
	uint8_t safi;
	uint8_t address_family;
	bool labelled;
	bool vpn;
};

extern const struct bgp_family_info bgp_families[BGP_FAMILY_COUNT];

struct bgp_labels {
	uint8_t depth;
	uint32_t values[BGP_MAX_LABELS]; /* the top one first */
};

struct bgp_nlri {
	uint64_t distinguisher; /* 0 outside the VPN families */
	struct prefix prefix;
	struct bgp_labels labels;
};

/* These give BGP_NO_FAMILY for one that whence lacks. */
enum bgp_family bgp_family_find(uint16_t afi, uint8_t safi);
enum bgp_family bgp_family_named(const char *name);
enum bgp_family bgp_family_of(uint8_t address_family, enum bgp_safi safi);

/* AFI, a reserved byte and SAFI, as in the multiprotocol capability and in ROUTE-REFRESH. */
enum bgp_family bgp_family_read(struct reader *in);
void bgp_family_write(struct writer *out, enum bgp_family family);

/* Both are false for an NLRI that is malformed. A withdrawal has no labels. */
bool bgp_nlri_read(struct reader *in, enum bgp_family family, struct bgp_nlri *nlri);
bool bgp_withdrawal_read(struct reader *in, enum bgp_family family, struct bgp_nlri *nlri);
/* A labelled family's NLRI with no labels is written as a withdrawal. */
void bgp_nlri_write(struct writer *out, enum bgp_family family, const struct bgp_nlri *nlri);

/*
 * MP_REACH_NLRI's next hop, with its length. An IPv4-mapped address is held as the IPv4 one, and a
 * second, link-local address is dropped.
 */
bool bgp_next_hop_read(struct reader *in, enum bgp_family family, struct addr *next_hop);
void bgp_next_hop_write(struct writer *out, enum bgp_family family, const struct addr *next_hop);
