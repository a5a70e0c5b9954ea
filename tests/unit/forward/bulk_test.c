#include "forward/software/bulk.h"

#include <errno.h>
#include <sys/socket.h>
#include <unistd.h>

#include "tests/unit/test.h"

/* The first is made by plain calls, and the others by AIO. */
static const size_t counts[] = { 1, 5, BULK_MAX - 1 };

TEST_EACH(packets_keep_their_order_and_size_and_a_failed_write_stops_no_other, ARRAY_SIZE(counts))
{
	struct bulk *bulk = bulk_open();
	const struct bulk_packet *got;
	size_t count = counts[_i];
	uint8_t bytes[2 * BULK_MAX];
	int ends[2];

	ck_assert_int_eq(socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_NONBLOCK, 0, ends), 0);
	for (size_t i = 0; i < sizeof(bytes); i++)
		bytes[i] = i;
	for (size_t i = 0; i < count; i++) {
		if (i == count / 2)
			bulk_write(bulk, -1, bytes, 1);
		bulk_write(bulk, ends[0], bytes + i, i + 1);
	}
	ck_assert_uint_eq(bulk_flush(bulk), 1);
	ck_assert_uint_eq(bulk_flush(bulk), 0);

	got = bulk_read(bulk, ends[1], count + 1);
	for (size_t i = 0; i < count; i++) {
		ck_assert_int_eq(got[i].size, i + 1);
		ck_assert_mem_eq(got[i].bytes, bytes + i, i + 1);
	}
	ck_assert_int_eq(got[count].size, -EAGAIN);
	close(ends[0]);
	close(ends[1]);
	bulk_close(bulk);
}
