/* The messages that open, keep and end a session (RFC 5036 sections 3.5.1 to 3.5.6, RFC 5561). */
#pragma once

#include "lib/ldp/fec.h"
#include "lib/ldp/wire.h"

/* RFC 5561's capabilities, as bits. They are the session's, where SLC is an LSP's. */
enum ldp_feature {
	LDP_FEATURE_DYNAMIC = 1 << 0,
	LDP_FEATURE_TYPED_WILDCARD = 1 << 1,
	LDP_FEATURE_UNRECOGNIZED_NOTIFICATION = 1 << 2,
	LDP_FEATURE_LM_ADDRESS = 1 << 3,
	LDP_ALL_FEATURES = (1 << 4) - 1,
};

struct ldp_features {
	unsigned announced;
	unsigned withdrawn;
	struct ldp_tlv unsupported; /* with LDP_UNSUPPORTED_CAPABILITY, the TLV to return */
};

/* The FT Session TLV of RFC 3478. The times are in milliseconds. */
struct ldp_restart_times {
	bool present;
	uint32_t reconnect; /* 0 from a router that only helps */
	uint32_t recovery;  /* 0 if its forwarding state was lost */
};

struct ldp_init {
	uint16_t keepalive_time;
	uint16_t max_pdu_length; /* the default is read as its value */
	struct ldp_id receiver;
	struct ldp_features features;
	struct ldp_restart_times restart;
};

/* The readers are empty where the TLV is absent. */
struct ldp_notification {
	uint32_t status; /* an enum ldp_status, or one that we do not know */
	bool fatal;
	uint32_t message_id; /* of the message that it answers, or 0 */
	uint16_t message_type;
	struct reader fec; /* only read */
	bool has_request_id;
	uint32_t request_id;
	const struct ldp_element *subject; /* only written, as the FEC */
	const struct ldp_tlv *returned;	   /* only written */
};

struct ldp_address_list {
	uint8_t family;
	struct reader addresses;
};

const char *ldp_feature_name(enum ldp_feature feature);

enum ldp_status ldp_init_read(const struct ldp_message *message, struct ldp_init *init);
void ldp_init_write(struct writer *out, uint32_t id, const struct ldp_dialect *dialect,
		    const struct ldp_init *init);

enum ldp_status ldp_capability_read(const struct ldp_message *message,
				    struct ldp_features *features);

enum ldp_status ldp_keepalive_read(struct reader tlvs);
void ldp_keepalive_write(struct writer *out, uint32_t id);

enum ldp_status ldp_notification_read(struct reader tlvs, struct ldp_notification *notification);
void ldp_notification_write(struct writer *out, uint32_t id,
			    const struct ldp_notification *notification);
/* RFC 5919. */
void ldp_end_of_lib_write(struct writer *out, uint32_t id, uint8_t family);

/* For Address and Address Withdraw. */
enum ldp_status ldp_address_list_read(struct reader tlvs, struct ldp_address_list *list);
bool ldp_address_next(struct ldp_address_list *list, struct addr *addr);
/* Writes the leading addresses that share a family and fit, and returns how many those were. */
size_t ldp_address_list_write(struct writer *out, enum ldp_message_type type, uint32_t id,
			      const struct addr *addresses, size_t count);
