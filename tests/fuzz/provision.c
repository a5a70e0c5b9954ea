/* What one end of the controller's channel sends. A message that is read is written back alike. */
#include "provision/message.h"
#include "tests/fuzz/fuzz.h"

FUZZ(provision)
{
	struct provision_message message, again;

	while (provision_read(&input, &message) == PROVISION_READ) {
		uint8_t bytes[PROVISION_MAX_SIZE];
		struct writer out = writer_of(bytes, sizeof(bytes));
		struct reader written;

		provision_write(&out, &message);
		written = reader_of(bytes, out.used);
		ck_assert(writer_ok(&out));
		ck_assert_int_eq(provision_read(&written, &again), PROVISION_READ);
		ck_assert(reader_done(&written));
		ck_assert_mem_eq(&again, &message, sizeof(message));
	}
}
