/*
 * Part of the unit tests. With WHENCE_SEEDS naming a folder, it keeps what each test gives to a
 * parser there, as seeds in a folder for each fuzz target. The linker's --wrap sends the calls
 * here.
 */
#include <stdio.h>
#include <sys/stat.h>
#define XXH_INLINE_ALL
#include <xxhash.h>

#include "collector/controller/state.h"
#include "control/command.h"
#include "forward/restart/journal.h"
#include "forward/restart/keeper.h"
#include "forward/software/packet.h"
#include "lib/bgp/open.h"
#include "lib/bgp/update.h"
#include "lib/ipfix/decode.h"
#include "lib/ldp/wire.h"
#include "lib/measure/lease.h"
#include "lib/measure/message.h"
#include "lib/oam/echo.h"
#include "lib/ospf/api.h"
#include "measure/grants.h"
#include "provision/message.h"
#include "tests/fuzz/format.h"
#include "tests/unit/test.h"

#define SEED_SIZE 4096
#define PER_TEST 12 /* seeds or steps for one target, since a property test makes thousands */

struct recording {
	const char *target;
	unsigned count;
	VEC(uint8_t) history;
};

static struct recording recordings[20];

/* NULL when no more is wanted. */
static struct recording *recording_for(const char *target)
{
	struct recording *recording = recordings;

	while (recording->target && strcmp(recording->target, target) != 0)
		recording++;
	recording->target = target;
	return recording->count++ < PER_TEST && getenv("WHENCE_SEEDS") ? recording : NULL;
}

static void save(const char *target, const uint8_t *bytes, size_t size)
{
	char *folder = xasprintf("%s/%s", getenv("WHENCE_SEEDS"), target);
	char *path = xasprintf("%s/%016llx", folder, (unsigned long long)XXH64(bytes, size, 0));
	FILE *file;

	mkdir(folder, 0777);
	if (!(file = fopen(path, "wb")) || fwrite(bytes, 1, size, file) != size || fclose(file)) {
		perror(path);
		abort();
	}
	free(folder);
	free(path);
}

/* `head` is a number of `head_size` bytes to go in front. */
static void record(const char *target, uint32_t head, size_t head_size, struct reader body)
{
	uint8_t bytes[SEED_SIZE];
	struct writer out = writer_of(bytes, sizeof(bytes));

	if (!recording_for(target))
		return;
	write_uint(&out, head, head_size);
	write_bytes(&out, body.at, body.left);
	save(target, bytes, out.used);
}

static void record_step(const char *target, enum step_kind kind, uint32_t head, size_t head_size,
			struct reader body)
{
	struct recording *recording = recording_for(target);
	uint8_t bytes[SEED_SIZE];
	struct writer out = writer_of(bytes, sizeof(bytes));

	if (!recording)
		return;
	write_u8(&out, STEP_HEADER(kind, 0));
	write_uint(&out, head, head_size);
	write_bytes(&out, body.at, body.left);
	write_bytes(&out, STEP_SEPARATOR, strlen(STEP_SEPARATOR));
	VEC_APPEND(&recording->history, bytes, out.used);
}

__attribute__((destructor)) static void end_recordings(void)
{
	for (struct recording *recording = recordings; recording->target; recording++) {
		if (recording->history.count)
			save(recording->target, recording->history.items, recording->history.count);
		recording->history.count = 0;
		recording->count = 0;
	}
}

/* NOLINTBEGIN(bugprone-reserved-identifier) */
#define WRAP(type, name, ...)                      \
	typeof(name) __wrap_##name, __real_##name; \
	type __wrap_##name(__VA_ARGS__)

/* The runner calls this before each test. */
WRAP(void, test_forget_log, void)
{
	end_recordings();
	__real_test_forget_log();
}

WRAP(bool, ldp_message_read, struct reader *pdu, struct ldp_message *message)
{
	if (!__real_ldp_message_read(pdu, message))
		return false;
	if (message->type == LDP_KEEPALIVE)
		return true;
	record("ldp", message->type, 2, message->tlvs);
	if (message->type == LDP_INITIALIZATION)
		record_step("ldp_session", STEP_OPEN, 0, 0, message->tlvs);
	else
		record_step("ldp_session", STEP_MESSAGE, message->type, 2, message->tlvs);
	return true;
}

WRAP(bool, bgp_open_read, struct reader body, struct bgp_open *open, struct bgp_notification *error)
{
	record("bgp", BGP_OPEN, 2, body);
	record_step("bgp_session", STEP_OPEN, 0, 0, body);
	return __real_bgp_open_read(body, open, error);
}

WRAP(bool, bgp_update_read, struct reader body, const struct bgp_dialect *dialect,
     struct bgp_update *update, struct bgp_notification *error)
{
	record("bgp", (dialect->kind << 1 | dialect->four_byte_as) << 8 | BGP_UPDATE, 2, body);
	record_step("bgp_session", STEP_MESSAGE, BGP_UPDATE, 1, body);
	return __real_bgp_update_read(body, dialect, update, error);
}

WRAP(void, packets_run, struct tables *tables, struct packet *packets, size_t count)
{
	enum packet_origin origin = packets->labelled ? FROM_CORE : FROM_HOST;

	record("pipeline", (packets->from_circuit ? FROM_CIRCUIT : origin) << 8, 2,
	       reader_of(packets->frame + ETH_HLEN, packets->length - ETH_HLEN));
	__real_packets_run(tables, packets, count);
}

WRAP(enum echo_code, echo_read, struct reader in, struct echo *echo)
{
	record("lsp_ping", 0, 1, in);
	return __real_echo_read(in, echo);
}

WRAP(bool, message_read, struct reader in, uint16_t channel, struct message *message)
{
	record("loss_delay", channel == CHANNEL_DELAY, 1, in);
	return __real_message_read(in, channel, message);
}

WRAP(void, grants_answer, struct grants *grants, struct lease_message *message, bool authentic,
     msec_t now)
{
	uint8_t bytes[MESSAGE_MAX];
	struct writer out = writer_of(bytes, sizeof(bytes));
	struct lease_message repeatable = *message;

	repeatable.nonce = 0;
	lease_write(&out, &repeatable, NULL);
	record_step("sfl_control", STEP_MESSAGE, 0, 0, reader_of(bytes, out.used));
	__real_grants_answer(grants, message, authentic, now);
}

WRAP(bool, ospf_api_read, struct reader bytes, struct ospf_api_message *message)
{
	record_step("ospf_api", STEP_MESSAGE, 0, 0, bytes);
	return __real_ospf_api_read(bytes, message);
}

WRAP(bool, ipfix_decode, struct ipfix_decoder *decoder, struct reader message,
     struct ipfix_records *records)
{
	record_step("ipfix", STEP_MESSAGE, 0, 0, message);
	return __real_ipfix_decode(decoder, message, records);
}

WRAP(enum provision_status, provision_read, struct reader *stream,
     struct provision_message *message)
{
	record("provision", 0, 0, *stream);
	return __real_provision_read(stream, message);
}

WRAP(void, journal_set, struct journal *journal, const struct record_key *key, struct reader value)
{
	uint8_t bytes[SEED_SIZE];
	struct writer out = writer_of(bytes, sizeof(bytes));

	write_bytes(&out, key, sizeof(*key));
	write_bytes(&out, value.at, value.left);
	if (key->kind != MEMO_KIND_COUNT) /* the origin, which would make each seed a cold start */
		record_step("router_state", STEP_MESSAGE, 0, 0, reader_of(bytes, out.used));
	__real_journal_set(journal, key, value);
}

WRAP(bool, state_open, struct state_file *file, const char *path, struct registry *registry,
     msec_t now, struct error *error)
{
	uint8_t bytes[SEED_SIZE];
	FILE *in = fopen(path, "r");

	if (in) {
		record("controller_state", 0, 0,
		       reader_of(bytes, fread(bytes, 1, sizeof(bytes), in)));
		fclose(in);
	}
	return __real_state_open(file, path, registry, now, error);
}

WRAP(void, command_run, struct router *router, char *line, struct reply *reply)
{
	char *request = xasprintf("%s\n", line);

	record("control", 0, 0, reader_of(request, strlen(request)));
	free(request);
	__real_command_run(router, line, reply);
}
/* NOLINTEND(bugprone-reserved-identifier) */
