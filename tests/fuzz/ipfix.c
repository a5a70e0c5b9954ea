/* A history of IPFIX messages in one session. Each record that is accepted survives our encoder. */
#include "lib/ipfix/decode.h"
#include "lib/ipfix/encode.h"
#include "tests/fuzz/fuzz.h"

#define ENTERPRISE 32473 /* for documentation (RFC 5612) */

static void check_record(const struct ipfix_record *record)
{
	struct ipfix_encoder encoder = { ENTERPRISE, record->router_id };
	struct ipfix_decoder decoder = { ENTERPRISE };
	uint8_t bytes[2 * IPFIX_DATAGRAM_SIZE];
	struct writer out = writer_of(bytes, sizeof(bytes));
	struct ipfix_records again = { 0 };
	struct reader stream, message;

	ipfix_write_templates(&out, &encoder, 0);
	ck_assert_uint_eq(ipfix_write_records(&out, &encoder, 0, record, 1), 1);
	for (stream = reader_of(bytes, out.used); ipfix_cut_message(&stream, &message);)
		ck_assert(ipfix_decode(&decoder, message, &again));
	ck_assert_uint_eq(again.list.count, 1);
	ck_assert_int_eq(again.list.items->kind, record->kind);
	VEC_FREE(&again.list);
	ipfix_decoder_free(&decoder);
}

static void decode(struct ipfix_decoder *decoder, struct reader message)
{
	struct ipfix_records records = { 0 };

	ck_assert(ipfix_decode(decoder, message, &records) || !records.list.count);
	if (records.list.count)
		check_record(&records.list.items[records.list.count - 1]);
	VEC_FREE(&records.list);
}

FUZZ(ipfix)
{
	struct ipfix_decoder decoder = { ENTERPRISE };
	struct reader message;
	struct step step;

	while (step_read(&input, &step)) {
		decoder.over_udp = step.peer;
		/* Mutation seldom keeps a message's length right. */
		if (step.kind == STEP_MESSAGE && step.bytes.left >= 4) {
			struct writer length = writer_of((uint8_t *)step.bytes.at + 2, 2);

			write_u16(&length, step.bytes.left);
		}
		while (ipfix_cut_message(&step.bytes, &message))
			decode(&decoder, message);
	}
	ipfix_decoder_free(&decoder);
}
