/* The UPDATE message (RFC 4271 section 4.3, RFC 4760), with the error handling of RFC 7606. */
#pragma once

#include "lib/bgp/attr_codec.h"
#include "lib/bgp/family.h"

/* A run of NLRI, still to be read. It borrows the received bytes. */
struct bgp_nlri_field {
	enum bgp_family family;
	struct addr next_hop;
	struct reader nlri; /* empty where the message lacks the field, or whence the family */
};

enum {
	BGP_PLAIN_FIELD,
	BGP_MULTIPROTOCOL_FIELD,
	BGP_FIELD_COUNT
};

struct bgp_update {
	struct bgp_nlri_field withdrawn[BGP_FIELD_COUNT];
	struct bgp_nlri_field announced[BGP_FIELD_COUNT];
	enum bgp_family end_of_rib; /* RFC 4724 section 2, or BGP_NO_FAMILY */
	enum bgp_remedy remedy;
	uint8_t faulty_type;	       /* the attribute that called for the remedy */
	union bgp_attrs_buffer buffer; /* its next hop is left for the caller to fill in */
};

/* False when the session must be reset. */
bool bgp_update_read(struct reader body, const struct bgp_dialect *dialect,
		     struct bgp_update *update, struct bgp_notification *error);

/* Packs prefixes that share their attributes into one message. */
struct bgp_packer {
	enum bgp_family family;
	bool multiprotocol;
	struct addr next_hop; /* no address in a withdrawal */
	struct writer attrs;
	struct writer nlri;
	uint8_t attrs_bytes[BGP_MAX_MESSAGE];
	uint8_t nlri_bytes[BGP_MAX_MESSAGE];
};

/* The set is in a buffer, and gains a NEXT_HOP attribute if the message needs one. */
void bgp_packer_announce(struct bgp_packer *packer, enum bgp_family family, struct bgp_attrs *attrs,
			 const struct bgp_dialect *dialect);
void bgp_packer_withdraw(struct bgp_packer *packer, enum bgp_family family);
/* False when the message has no room for it. */
bool bgp_packer_add(struct bgp_packer *packer, const struct bgp_nlri *nlri);
/* An empty withdrawal is End-of-RIB. */
void bgp_packer_write(const struct bgp_packer *packer, struct writer *out);
