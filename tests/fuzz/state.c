/* The state files of whenced and of the controller. */
#include <stdio.h>
#include <unistd.h>

#include "collector/controller/state.h"
#include "forward/restart/journal.h"
#include "forward/restart/keeper.h"
#include "tests/fuzz/fuzz.h"
#include "tests/unit/lsr/bench.h"

#define ROUTER                                                                                \
	"'router-id': '192.0.2.1', 'forwarding': {'graceful-restart': {}}, 'bgp': {'as': 1}," \
	"'ldp': {}, 'vrf': [{'name': 'red', 'route-distinguisher': '65000:1'}]"
#define START SECONDS(1000)

static char folder[] = "/tmp/whence-fuzz-XXXXXX", *path, *lock_path;

static void remove_folder(void)
{
	unlink(path);
	unlink(lock_path);
	rmdir(folder);
}

static void start_without_a_file(void)
{
	if (!path) {
		ck_assert(mkdtemp(folder));
		path = xasprintf("%s/state", folder);
		lock_path = xasprintf("%s.lock", path);
		atexit(remove_folder);
	}
	unlink(path);
}

/* Each step is a record's key and value. The journal frames them, so that the checksum is right. */
static void append_records(struct reader input)
{
	struct journal journal;
	struct record_key key;
	struct error error;
	struct step step;

	journal_init(&journal, path, KEEPER_STATE_VERSION);
	ck_assert_msg(journal_read(&journal, &error), "%s", error.text);
	while (step_read(&input, &step)) {
		read_bytes(&step.bytes, &key, sizeof(key));
		if (reader_ok(&step.bytes))
			journal_set(&journal, &key, step.bytes);
	}
	ck_assert_msg(journal_flush(&journal, &error), "%s", error.text);
	journal_destroy(&journal);
}

FUZZ(router_state)
{
	struct bench bench;
	size_t cold_entries;

	start_without_a_file();
	bench_resume(&bench, bench_config(ROUTER), path);
	lsr_run(bench.lsr, START);
	cold_entries = bench.entries.count;
	bench_kill(&bench);
	bench_stop(&bench);
	append_records(input);

	bench_resume(&bench, bench_config(ROUTER), path);
	for (msec_t now = lsr_run(bench.lsr, START); bench.lsr->restart.recovering;) {
		ck_assert(now != NEVER);
		now = lsr_run(bench.lsr, now);
	}
	ck_assert_uint_eq(keeper_stale_count(bench.keeper), 0);
	ck_assert_uint_eq(bench.entries.count, cold_entries);
	bench_stop(&bench);
}

/* Returns how many IDs it holds, or -1 if it is refused. One that opens is written again. */
static long reopen(struct error *error)
{
	static const struct controller_settings settings = { .first_id = 100, .last_id = 9999 };
	struct registry registry;
	struct state_file file;
	long held = -1;

	registry_init(&registry, &settings);
	if (state_open(&file, path, &registry, 0, error)) {
		ck_assert_msg(state_save(&file, &registry, error), "%s", error->text);
		held = (long)registry.ids.count;
	}
	state_close(&file);
	registry_free(&registry);
	return held;
}

FUZZ(controller_state)
{
	struct error error;
	FILE *file;
	long held;

	start_without_a_file();
	ck_assert_ptr_nonnull(file = fopen(path, "w"));
	ck_assert(fwrite(input.at, 1, input.left, file) == input.left && !fclose(file));
	if ((held = reopen(&error)) >= 0)
		ck_assert_msg(reopen(&error) == held, "what was saved differs: %s", error.text);
}
