#include "measure/samples.h"

#include "tests/unit/test.h"

#define MACS "\2\0\0\0\0\1\2\0\0\0\0\2"
#define IPV4(first, offset) "\x08\0" first "\0\0\x40\0\0" offset "\x40\x11\0\0\xc0\0\2\1\xc0\0\2\2"
#define IPV6_ADDRESS(last) "\x20\x01\x0d\xb8\0\0\0\0\0\0\0\0\0\0\0" last
#define PORTS "\x03\xe8\x07\xd0"
#define FRAME(bytes) MACS bytes, sizeof(MACS bytes) - 1

static const struct {
	const char *bytes;
	size_t size;
	const char *destination;
	bool has_ports;
} frames[] = {
	{ FRAME(IPV4("\x45", "\x20\0") PORTS), "192.0.2.2", true },
	{ FRAME("\x81\0\0\7" IPV4("\x46", "\0\0") "\1\1\1\1" PORTS), "192.0.2.2", true },
	{ FRAME(IPV4("\x45", "\0\1") PORTS), "192.0.2.2", false },
	{ FRAME(IPV4("\x45", "\0\0") "\3"), "192.0.2.2", false },
	{ FRAME("\x86\xdd\x60\0\0\0\0\x08\x06\x40" IPV6_ADDRESS("\1") IPV6_ADDRESS("\2") PORTS),
	  "2001:db8::2", true },
	{ FRAME("\x86\xdd\x60\0\0\0\0\x08\x06\x40" IPV6_ADDRESS("\1")), NULL, false },
	{ FRAME("\x88\x47\0\1" IPV4("\x45", "\0\0") PORTS), NULL, false },
};

TEST_EACH(a_sample_has_only_the_headers_that_are_certain, ARRAY_SIZE(frames))
{
	struct samples samples = { 0 };
	struct watch_sample raw = { .size = frames[_i].size };
	const struct sample *sample = samples_at(&samples, 0);

	memcpy(raw.bytes, frames[_i].bytes, raw.size);
	samples_add(&samples, &raw, &(struct addr){ 0 });
	ck_assert(frames[_i].destination
			  ? !strcmp(ADDR_TEXT(&sample->destination), frames[_i].destination)
			  : !sample->source.family);
	ck_assert(sample->has_ports == frames[_i].has_ports);
	ck_assert(!sample->has_ports ||
		  (sample->source_port == 1000 && sample->destination_port == 2000));
}

TEST(only_the_latest_samples_are_kept)
{
	struct samples samples = { 0 };

	for (uint64_t time = 0; time < SAMPLES_KEPT + 3; time++)
		samples_add(&samples, &(struct watch_sample){ .time = time }, &(struct addr){ 0 });
	ck_assert_uint_eq(samples_oldest(&samples), 3);
	ck_assert_uint_eq(samples_at(&samples, 3)->time, 3);
	ck_assert_uint_eq(samples_at(&samples, samples.taken - 1)->time, SAMPLES_KEPT + 2);
}
