#include "lib/ldp/session.h"

#include "lib/macros.h"

#define STATUS_E_BIT 0x80000000
#define STATUS_CODE_MASK 0x3fffffff
#define CAPABILITY_S_BIT 0x80
#define FT_L_FLAG 0x0001
#define LARGEST_DEFAULT_PDU_LENGTH 255
#define RETURNED_VALUE_LIMIT 128 /* keeps the notification inside the smallest PDU */

static const struct feature {
	enum ldp_feature bit;
	enum ldp_tlv_type tlv;
	const char *name;
} known_features[] = {
	{ LDP_FEATURE_DYNAMIC, LDP_TLV_DYNAMIC_CAPABILITY, "dynamic-announcement" },
	{ LDP_FEATURE_TYPED_WILDCARD, LDP_TLV_TYPED_WILDCARD_CAPABILITY, "typed-wildcard" },
	{ LDP_FEATURE_UNRECOGNIZED_NOTIFICATION, LDP_TLV_UNRECOGNIZED_NOTIFICATION_CAPABILITY,
	  "unrecognized-notification" },
	{ LDP_FEATURE_LM_ADDRESS, 0, "lm-address" },
};

struct decoding {
	const struct ldp_dialect *dialect;
	struct ldp_features *features;
	struct ldp_init *init;
};

static uint16_t feature_tlv(const struct feature *feature, const struct ldp_dialect *dialect)
{
	return feature->bit == LDP_FEATURE_LM_ADDRESS ? dialect->address_capability : feature->tlv;
}

const char *ldp_feature_name(enum ldp_feature feature)
{
	return known_features[__builtin_ctz(feature)].name;
}

/* RFC 5561 sections 3 and 8. */
static enum ldp_status decode_feature(struct ldp_tlv *tlv, void *result)
{
	const struct decoding *decoding = result;
	struct ldp_features *features = decoding->features;

	for (size_t i = 0; i < ARRAY_SIZE(known_features); i++) {
		const struct feature *feature = &known_features[i];

		if (!tlv->type || feature_tlv(feature, decoding->dialect) != tlv->type)
			continue;
		if ((features->announced | features->withdrawn) & feature->bit)
			return LDP_MALFORMED_TLV;
		if (read_u8(&tlv->value) & CAPABILITY_S_BIT)
			features->announced |= feature->bit;
		else
			features->withdrawn |= feature->bit;
		return LDP_SUCCESS;
	}
	if (tlv->ignore_unknown)
		return LDP_UNKNOWN_TLV;
	features->unsupported = *tlv;
	return LDP_UNSUPPORTED_CAPABILITY;
}

/* RFC 3478 section 2. Without the L flag it asks for RFC 3479, which is another protocol. */
static enum ldp_status read_restart(struct reader *value, struct ldp_restart_times *restart)
{
	bool graceful = read_u16(value) & FT_L_FLAG;

	read_u16(value); /* reserved */
	restart->present = true;
	restart->reconnect = read_u32(value);
	restart->recovery = read_u32(value);
	if (!graceful)
		*restart = (struct ldp_restart_times){ 0 };
	return LDP_SUCCESS;
}

static void write_restart(struct writer *out, const struct ldp_restart_times *restart)
{
	size_t tlv = ldp_tlv_begin(out, LDP_U_BIT | LDP_TLV_FT_SESSION);

	write_u16(out, FT_L_FLAG);
	write_u16(out, 0);
	write_u32(out, restart->reconnect);
	write_u32(out, restart->recovery);
	write_length_end(out, tlv);
}

/*
 * Section 3.5.3. Outside ATM and Frame Relay, a disagreement on the A bit settles on unsolicited
 * distribution, and loop detection is each router's own business. So neither is kept.
 */
static enum ldp_status decode_init(struct ldp_tlv *tlv, void *result)
{
	struct ldp_init *init = ((struct decoding *)result)->init;
	uint16_t version;

	if (tlv->type == LDP_TLV_FT_SESSION)
		return read_restart(&tlv->value, &init->restart);
	if (tlv->type != LDP_TLV_SESSION_PARAMETERS)
		return decode_feature(tlv, result);
	version = read_u16(&tlv->value);
	init->keepalive_time = read_u16(&tlv->value);
	read_u8(&tlv->value); /* the A and D bits */
	read_u8(&tlv->value); /* the path vector limit */
	init->max_pdu_length = read_u16(&tlv->value);
	init->receiver.lsr_id = read_u32(&tlv->value);
	init->receiver.label_space = read_u16(&tlv->value);

	if (init->max_pdu_length <= LARGEST_DEFAULT_PDU_LENGTH)
		init->max_pdu_length = LDP_MAX_PDU_LENGTH;
	if (version != LDP_VERSION)
		return LDP_BAD_VERSION;
	return init->keepalive_time ? LDP_SUCCESS : LDP_REJECTED_KEEPALIVE_TIME;
}

enum ldp_status ldp_init_read(const struct ldp_message *message, struct ldp_init *init)
{
	struct decoding decoding = { &message->dialect, &init->features, init };
	enum ldp_status status;

	*init = (struct ldp_init){ 0 };
	status = ldp_tlvs_decode(message->tlvs, LDP_TLV_SESSION_PARAMETERS, decode_init, &decoding);
	/* RFC 5561 section 6: the S bit is ignored here. */
	init->features.announced |= init->features.withdrawn;
	init->features.withdrawn = 0;
	return status;
}

void ldp_init_write(struct writer *out, uint32_t id, const struct ldp_dialect *dialect,
		    const struct ldp_init *init)
{
	size_t message = ldp_message_begin(out, LDP_INITIALIZATION, id);
	size_t tlv = ldp_tlv_begin(out, LDP_TLV_SESSION_PARAMETERS);

	write_u16(out, LDP_VERSION);
	write_u16(out, init->keepalive_time);
	write_u8(out, 0); /* unsolicited distribution, and no loop detection */
	write_u8(out, 0); /* so no path vector limit */
	write_u16(out, init->max_pdu_length);
	write_u32(out, init->receiver.lsr_id);
	write_u16(out, init->receiver.label_space);
	write_length_end(out, tlv);
	for (size_t i = 0; i < ARRAY_SIZE(known_features); i++)
		if (init->features.announced & known_features[i].bit)
			ldp_tlv_write(out, LDP_U_BIT | feature_tlv(&known_features[i], dialect),
				      reader_of(&(uint8_t){ CAPABILITY_S_BIT }, 1));
	if (init->restart.present)
		write_restart(out, &init->restart);
	write_length_end(out, message);
}

enum ldp_status ldp_capability_read(const struct ldp_message *message,
				    struct ldp_features *features)
{
	*features = (struct ldp_features){ 0 };
	return ldp_tlvs_decode(message->tlvs, 0, decode_feature,
			       &(struct decoding){ &message->dialect, features, NULL });
}

static enum ldp_status decode_nothing(UNUSED struct ldp_tlv *tlv, UNUSED void *result)
{
	return LDP_UNKNOWN_TLV;
}

enum ldp_status ldp_keepalive_read(struct reader tlvs)
{
	return ldp_tlvs_decode(tlvs, 0, decode_nothing, NULL);
}

void ldp_keepalive_write(struct writer *out, uint32_t id)
{
	write_length_end(out, ldp_message_begin(out, LDP_KEEPALIVE, id));
}

/* Section 3.4.6. */
static void read_status(struct reader *value, struct ldp_notification *notification)
{
	uint32_t code = read_u32(value);

	notification->fatal = code & STATUS_E_BIT;
	notification->status = code & STATUS_CODE_MASK;
	notification->message_id = read_u32(value);
	notification->message_type = read_u16(value);
}

static void write_status(struct writer *out, const struct ldp_notification *notification)
{
	size_t tlv = ldp_tlv_begin(out, LDP_TLV_STATUS);

	write_u32(out, notification->status | (notification->fatal ? STATUS_E_BIT : 0));
	write_u32(out, notification->message_id);
	write_u16(out, notification->message_type);
	write_length_end(out, tlv);
}

static enum ldp_status decode_notification(struct ldp_tlv *tlv, void *result)
{
	struct ldp_notification *notification = result;

	switch (tlv->type) {
	case LDP_TLV_STATUS:
		read_status(&tlv->value, notification);
		return LDP_SUCCESS;
	case LDP_TLV_FEC:
		notification->fec = read_rest(&tlv->value);
		return LDP_SUCCESS;
	case LDP_TLV_REQUEST_ID:
		notification->has_request_id = true;
		notification->request_id = read_u32(&tlv->value);
		return LDP_SUCCESS;
	case LDP_TLV_EXTENDED_STATUS:
	case LDP_TLV_RETURNED_PDU:
	case LDP_TLV_RETURNED_MESSAGE:
	case LDP_TLV_RETURNED_TLVS:
		return ldp_tlv_ignore(tlv);
	default:
		return LDP_UNKNOWN_TLV;
	}
}

enum ldp_status ldp_notification_read(struct reader tlvs, struct ldp_notification *notification)
{
	*notification = (struct ldp_notification){ 0 };
	return ldp_tlvs_decode(tlvs, LDP_TLV_STATUS, decode_notification, notification);
}

/* RFC 5561 section 8. */
static void write_returned(struct writer *out, const struct ldp_tlv *returned)
{
	size_t tlv = ldp_tlv_begin(out, LDP_U_BIT | LDP_TLV_RETURNED_TLVS);

	ldp_tlv_write(
		out, returned->type | (returned->forward_unknown ? LDP_TLV_F_BIT : 0),
		reader_of(returned->value.at, MIN(returned->value.left, RETURNED_VALUE_LIMIT)));
	write_length_end(out, tlv);
}

void ldp_notification_write(struct writer *out, uint32_t id,
			    const struct ldp_notification *notification)
{
	size_t message = ldp_message_begin(out, LDP_NOTIFICATION, id);

	write_status(out, notification);
	if (notification->subject)
		ldp_fec_write(out, notification->subject);
	if (notification->has_request_id)
		ldp_tlv_write_u32(out, LDP_TLV_REQUEST_ID, notification->request_id);
	if (notification->returned)
		write_returned(out, notification->returned);
	write_length_end(out, message);
}

void ldp_end_of_lib_write(struct writer *out, uint32_t id, uint8_t family)
{
	struct ldp_element all = { .type = LDP_ELEMENT_TYPED_WILDCARD,
				   .prefix.addr.family = family };

	ldp_notification_write(
		out, id, &(struct ldp_notification){ .status = LDP_END_OF_LIB, .subject = &all });
}

/* Section 3.4.3. */
static enum ldp_status decode_address_list(struct ldp_tlv *tlv, void *result)
{
	struct ldp_address_list *list = result;

	if (tlv->type != LDP_TLV_ADDRESS_LIST)
		return LDP_UNKNOWN_TLV;
	list->family = ldp_family_read(&tlv->value);
	list->addresses = read_rest(&tlv->value);
	if (!addr_size(list->family))
		return LDP_UNSUPPORTED_FAMILY;
	return list->addresses.left % addr_size(list->family) ? LDP_BAD_TLV_LENGTH : LDP_SUCCESS;
}

enum ldp_status ldp_address_list_read(struct reader tlvs, struct ldp_address_list *list)
{
	*list = (struct ldp_address_list){ 0 };
	return ldp_tlvs_decode(tlvs, LDP_TLV_ADDRESS_LIST, decode_address_list, list);
}

bool ldp_address_next(struct ldp_address_list *list, struct addr *addr)
{
	*addr = (struct addr){ .family = list->family };
	read_bytes(&list->addresses, addr->bytes, addr_size(list->family));
	return reader_ok(&list->addresses);
}

size_t ldp_address_list_write(struct writer *out, enum ldp_message_type type, uint32_t id,
			      const struct addr *addresses, size_t count)
{
	size_t message = ldp_message_begin(out, type, id);
	size_t tlv = ldp_tlv_begin(out, LDP_TLV_ADDRESS_LIST);
	uint8_t family = addresses[0].family;
	size_t written = 0;

	ldp_family_write(out, family);
	do
		write_bytes(out, addresses[written++].bytes, addr_size(family));
	while (written < count && addresses[written].family == family &&
	       writer_room(out) >= addr_size(family));
	write_length_end(out, tlv);
	write_length_end(out, message);
	return written;
}
