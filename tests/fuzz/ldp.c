/* LDP's decoders. The input is a message's type and TLVs, and is tried as a whole PDU too. */
#include "lib/ldp/auth.h"
#include "lib/ldp/label.h"
#include "lib/ldp/pseudowire.h"
#include "lib/ldp/session.h"
#include "tests/fuzz/fuzz.h"

#define SLC_TLV_TYPE 0x07f0

static const struct ldp_dialect dialect = { .address_element = 4, .address_capability = 0x05f0 };

static struct ldp_message written(const struct writer *out)
{
	struct reader bytes = reader_of(out->bytes, out->used);
	struct ldp_message message;

	ck_assert(writer_ok(out) && ldp_message_read(&bytes, &message) && reader_done(&bytes));
	message.dialect = dialect;
	return message;
}

static void check_digest(struct reader covered, struct reader digest)
{
	struct ldp_key key = { .algorithm = digest.left == 20 ? LDP_HMAC_SHA_1 : LDP_HMAC_SHA_256 };

	ck_assert(ldp_key_prepare(&key, reader_of("secret", strlen("secret"))));
	ck_assert(!ldp_hello_verify(covered, &key, ADDR("10.0.0.1"), digest));
}

static void check_hello(const struct ldp_message *message, uint8_t family, struct writer out)
{
	struct ldp_hello hello, again;

	if (ldp_hello_read(message->tlvs, family, &hello))
		return;
	if (hello.auth.present)
		check_digest(message->tlvs, hello.auth.digest);
	hello.auth.present = false;
	ldp_hello_write(&out, 1, &hello);
	ck_assert(!ldp_hello_read(written(&out).tlvs, family, &again));
	ck_assert(again.holdtime == hello.holdtime && again.targeted == hello.targeted &&
		  addr_equal(&again.transport, &hello.transport));
}

static void check_init(const struct ldp_message *message, struct writer out)
{
	struct ldp_init init, again;
	struct ldp_message ours;

	if (ldp_init_read(message, &init))
		return;
	ldp_init_write(&out, 1, &dialect, &init);
	ours = written(&out);
	ck_assert(!ldp_init_read(&ours, &again));
	ck_assert(again.keepalive_time == init.keepalive_time &&
		  again.features.announced == init.features.announced);
}

static void check_addresses(const struct ldp_message *message)
{
	struct ldp_address_list list;
	struct addr addr;

	if (ldp_address_list_read(message->tlvs, &list))
		return;
	while (ldp_address_next(&list, &addr))
		ck_assert_int_eq(addr.family, list.family);
}

static void check_element(const struct ldp_message *message, const struct ldp_element *element,
			  const struct ldp_label_parameters *parameters, struct writer out)
{
	struct ldp_label_message result;
	struct ldp_element again;
	struct ldp_message ours;

	write_length_end(&out,
			 ldp_label_message_begin(&out, message->type, 1, element, parameters));
	ours = written(&out);
	ck_assert(!ldp_label_message_read(&ours, &result, NULL, NULL));
	ck_assert(!ldp_element_read(&result.elements, &dialect, &again));
	ck_assert(again.type == element->type && prefix_equal(&again.prefix, &element->prefix));
	ck_assert_uint_eq(result.parameters.label, parameters->label);
}

static void check_label_message(const struct ldp_message *message, struct writer out)
{
	struct ldp_label_message result;
	struct ldp_element element;

	if (ldp_label_message_read(message, &result, NULL, NULL))
		return;
	while (result.elements.left) {
		ck_assert(!ldp_element_read(&result.elements, &dialect, &element));
		ck_assert(!prefix_has_host_bits(&element.prefix));
		check_element(message, &element, &result.parameters, out);
	}
}

static void check_pseudowire(const struct ldp_message *message, struct writer out)
{
	struct ldp_pw_message result, again;
	struct ldp_message ours;

	if (ldp_pw_message_read(message, SLC_TLV_TYPE, &result))
		return;
	ldp_pw_message_write(&out, 1, SLC_TLV_TYPE, &result);
	ours = written(&out);
	ck_assert(!ldp_pw_message_read(&ours, SLC_TLV_TYPE, &again));
	ck_assert(again.fec.id == result.fec.id && again.label == result.label);
}

static void check_message(struct ldp_message message)
{
	uint8_t bytes[LDP_MAX_PDU_LENGTH];
	struct writer out = writer_of(bytes, sizeof(bytes));
	struct ldp_notification notification;

	message.dialect = dialect;
	check_hello(&message, AF_INET, out);
	check_hello(&message, AF_INET6, out);
	check_init(&message, out);
	check_addresses(&message);
	ldp_capability_read(&message, &(struct ldp_features){ 0 });
	ldp_keepalive_read(message.tlvs);
	if (!ldp_notification_read(message.tlvs, &notification))
		ck_assert_ptr_nonnull(ldp_status_name(notification.status));
	if (message.type < LDP_LABEL_MAPPING || message.type > LDP_LABEL_ABORT)
		return;
	if (ldp_names_pseudowire(&message))
		check_pseudowire(&message, out);
	else
		check_label_message(&message, out);
}

FUZZ(ldp)
{
	struct reader stream = input;
	struct ldp_message message = { .type = read_u16(&input) };
	struct ldp_pdu pdu;

	message.tlvs = read_rest(&input);
	check_message(message);
	if (!ldp_pdu_read(&stream, &pdu))
		while (pdu.messages.left && ldp_message_read(&pdu.messages, &message))
			check_message(message);
}
