/*
 * What rides on a Label Mapping beside its label: capabilities, SI mappings, and unknown TLVs that
 * ask to be forwarded. The speaker interns them, and NULL stands for none at all. Each function
 * that returns them gives a reference, for ldp_attributes_drop().
 */
#pragma once

#include "ldp/ldp.h"
#include "lib/ldp/label.h"

struct ldp_attributes;

/* The parts, to read or to build from. The readers borrow. */
struct ldp_attribute_parts {
	capability_set capabilities;
	struct reader sources; /* the SI TLV's value */
	struct reader unknown; /* whole TLVs */
};

/* The parts of `attributes` that a session with these capabilities allowed may carry. */
struct ldp_attribute_parts ldp_attributes_parts(const struct ldp_attributes *attributes,
						capability_set allowed);
const struct ldp_attributes *ldp_attributes_make(struct ldp *ldp,
						 const struct ldp_attribute_parts *parts);
void ldp_attributes_drop(struct ldp *ldp, const struct ldp_attributes *attributes);

/* The bytes of SIs and unknown TLVs. */
size_t ldp_attributes_size(const struct ldp_attributes *attributes);

/* Decodes a Label Mapping. On success there is a reference in `attributes`. */
enum ldp_status ldp_mapping_read(struct ldp *ldp, const struct ldp_message *message,
				 struct ldp_label_message *mapping,
				 const struct ldp_attributes **attributes);
/* Appends them to a mapping, leaving out what would take more than `room` bytes. */
void ldp_attributes_write(const struct ldp *ldp, struct writer *out,
			  const struct ldp_attributes *attributes, size_t room);
