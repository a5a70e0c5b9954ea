/* The messages of FRR ospfd's opaque LSA API, and the SI LSA (RFC 5250) that they carry. */
#pragma once

#include "lib/reader.h"
#include "lib/writer.h"

#define OSPF_API_VERSION 1
#define OSPF_API_HEADER_SIZE 8
#define OSPF_SOURCES_PER_LSA 128 /* ospfd takes no LSA over 1500 bytes */
#define OSPF_LINK_OPAQUE_LSA 9
#define OSPF_AREA_OPAQUE_LSA 10
#define OSPF_API_NO_SUCH_INTERFACE (-1)

enum ospf_api_type {
	OSPF_API_REGISTER_TYPE = 1,
	OSPF_API_REGISTER_EVENTS = 3,
	OSPF_API_SYNC_DATABASE = 4,
	OSPF_API_ORIGINATE = 5,
	OSPF_API_DELETE = 6,
	OSPF_API_REPLY = 10,
	OSPF_API_READY = 11,
	OSPF_API_LSA_UPDATED = 12,
	OSPF_API_LSA_DELETED = 13,
};

/* The fields that its type has are set. The reader borrows the received bytes. */
struct ospf_api_message {
	uint8_t type;
	int8_t error; /* of a reply; 0 for success */
	uint8_t lsa_type;
	uint8_t opaque_type;
	uint32_t opaque_id;
	uint32_t area;
	uint32_t router;
	bool own;
	bool flushed; /* deleted, or at MaxAge */
	struct reader tlvs;
};

/* The whole size of the message that a header begins. 0 for another version of the API. */
size_t ospf_api_size(struct reader header);
/* False if it is cut short. */
bool ospf_api_read(struct reader bytes, struct ospf_api_message *message);
const char *ospf_api_error_name(int8_t error);

/*
 * Asks whether OSPF runs on an address, by a link-local LSA that ospfd must refuse as unclaimed. It
 * answers OSPF_API_NO_SUCH_INTERFACE if not. Until it has `router ospf`, a subscription crashes it.
 */
void ospf_api_write_probe(struct writer *out, uint32_t address, uint8_t opaque_type);
/* Claims an opaque type, and asks for the area opaque LSAs that there are and will be. */
void ospf_api_write_subscription(struct writer *out, uint8_t opaque_type);
void ospf_api_write_sources(struct writer *out, uint32_t area, uint8_t opaque_type,
			    uint32_t opaque_id, const uint16_t *identifiers, size_t count);
void ospf_api_write_delete(struct writer *out, uint32_t area, uint8_t opaque_type,
			   uint32_t opaque_id);

/* The next SI in an LSA's TLVs, skipping those of other types. False at the end, or at a fault. */
bool ospf_source_next(struct reader *tlvs, uint16_t *identifier);
