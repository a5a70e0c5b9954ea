/*
 * Label Mapping, Request, Withdraw, Release and Abort (RFC 5036 sections 3.5.7 to 3.5.11), and the
 * value of the SI TLV.
 */
#pragma once

#include "lib/ldp/fec.h"
#include "lib/ldp/wire.h"
#include "lib/mpls.h"

#define LDP_SOURCE_ENTRY_SIZE 6

struct ldp_label_parameters {
	uint32_t label; /* or LABEL_NONE */
	bool has_request_id;
	uint32_t request_id;
};

struct ldp_label_message {
	struct reader elements; /* checked, so that ldp_element_read() cannot fail */
	struct ldp_label_parameters parameters;
};

struct ldp_source_entry {
	uint32_t lsr_id;
	uint16_t identifier;
};

/* Each TLV that RFC 5036 does not define goes to `extension`, unless that is NULL. */
enum ldp_status ldp_label_message_read(const struct ldp_message *message,
				       struct ldp_label_message *result, ldp_tlv_decoder *extension,
				       void *context);

/* The caller may add TLVs, and then closes the message with write_length_end(). */
size_t ldp_label_message_begin(struct writer *out, enum ldp_message_type type, uint32_t id,
			       const struct ldp_element *element,
			       const struct ldp_label_parameters *parameters);

/* False when no whole entry is left. */
bool ldp_source_entry_read(struct reader *value, struct ldp_source_entry *entry);
void ldp_source_entry_write(struct writer *out, const struct ldp_source_entry *entry);
