#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

#include "forward/restart/keeper.h"
#include "lsr/vrf.h"
#include "tests/unit/lsr/bench.h"

#define LDP "'router-id': '192.0.2.1', 'ldp': {}, 'source-label': {'identifier': 1001}, "
#define KEPT LDP "'forwarding': {'graceful-restart': {'recovery-time': 60}}"
#define BLUE "{'name': 'blue', 'route-distinguisher': '65000:1'}"
#define RED "{'name': 'red', 'route-distinguisher': '65000:2'}"
#define FEC "192.0.2.9/32"
#define OTHER_FEC "192.0.2.8/32"
#define START SECONDS(1000)

static struct bench bench;
static char path[64];

static void start(const char *settings)
{
	snprintf(path, sizeof(path), "/tmp/whence-restart-test.%d", getpid());
	bench_resume(&bench, bench_config("%s", settings), path);
	lsr_run(bench.lsr, START);
}

static void stop(void)
{
	const struct lsp *lsp;

	TREE_FOREACH(lsp, &bench.lsr->lsps)
		label_drop(&bench.lsr->labels, lsp->local_label);
	bench_stop(&bench);
}

static void kill_daemon(void)
{
	bench_kill(&bench);
	stop();
}

static void finish(void)
{
	stop();
	unlink(path);
}

static uint32_t allocate(const char *fec)
{
	return label_allocate_for(&bench.lsr->labels,
				  &(struct label_owner){ LABEL_FOR_LDP_FEC, test_prefix(fec), "" });
}

static void set_lsp(const char *fec, uint32_t local, uint32_t remote, enum veto_reason veto)
{
	union lsp_buffer buffer = { .lsp = { test_prefix(fec), .hop_count = 1,
					     .local_label = local } };

	buffer.lsp.hops[0] = (struct lsp_hop){ { 2, test_addr("10.0.1.2") }, 3, remote };
	buffer.lsp.verdict.vetoes[CAPABILITY_SOURCE_LABEL] = (struct veto){ 3, veto, 0 };
	lsr_set_lsp(bench.lsr, &buffer.lsp);
}

/* OTHER_FEC had label 16, and FEC label 17. */
static void live_and_die(void)
{
	start(KEPT);
	set_lsp(OTHER_FEC, allocate(OTHER_FEC), 200, VETO_NONE);
	bench_kill(&bench);
	set_lsp(FEC, allocate(FEC), 100, VETO_NONE);
	kill_daemon();
}

static void recover(void)
{
	lsr_recovered(bench.lsr, LSR_LDP);
	lsr_run(bench.lsr, lsr_run(bench.lsr, START));
	ck_assert(!bench.lsr->restart.recovering);
}

#define assert_pushes(fec, expected) \
	assert_entry(bench_prefix(&bench, VRF_GLOBAL, PREFIX(fec)), expected)

TEST(a_restart_keeps_entries_and_labels_and_sweeps_what_nobody_set_again)
{
	live_and_die();
	start(KEPT);
	ck_assert(bench.lsr->restart.preserved && bench.pops_source_labels);
	assert_entry(bench_label(&bench, 16), "200 via 10.0.1.2");
	assert_pushes(OTHER_FEC, "200 11 1001 via 10.0.1.2");
	ck_assert_uint_eq(allocate("192.0.2.7/32"), 18);
	label_drop(&bench.lsr->labels, 18);
	set_lsp(FEC, allocate(FEC), 100, VETO_NONE);
	ck_assert_uint_eq(keeper_stale_count(bench.keeper), 2);
	recover();
	assert_entry(bench_label(&bench, 16), "none");
	assert_pushes(OTHER_FEC, "none");
	assert_entry(bench_label(&bench, 17), "100 via 10.0.1.2");
	assert_pushes(FEC, "100 11 1001 via 10.0.1.2");
	finish();
}

TEST(only_a_complete_entry_replaces_an_adopted_one_before_the_sweep)
{
	live_and_die();
	start(KEPT);
	set_lsp(FEC, allocate(FEC), LABEL_NONE, VETO_NO_MAPPING);
	assert_entry(bench_label(&bench, 17), "100 via 10.0.1.2");
	set_lsp(FEC, 17, 101, VETO_NOT_SIGNALLED);
	assert_entry(bench_label(&bench, 17), "101 via 10.0.1.2");
	assert_pushes(FEC, "100 11 1001 via 10.0.1.2");
	recover();
	assert_pushes(FEC, "101 via 10.0.1.2");
	finish();
}

TEST(a_protocol_that_does_not_recover_is_waited_for_until_the_deadline)
{
	live_and_die();
	start(KEPT);
	ck_assert_int_eq(lsr_run(bench.lsr, START + SECONDS(59)), START + SECONDS(60));
	assert_entry(bench_label(&bench, 17), "100 via 10.0.1.2");
	lsr_run(bench.lsr, lsr_run(bench.lsr, START + SECONDS(60)));
	assert_entry(bench_label(&bench, 17), "none");
	ck_assert(test_logged("LDP has not recovered"));
	finish();
}

TEST(a_kill_during_recovery_loses_nothing)
{
	live_and_die();
	start(KEPT);
	lsr_remember_peer(bench.lsr, LSR_LDP, ADDR("192.0.2.3"), true);
	set_lsp(FEC, allocate(FEC), LABEL_NONE, VETO_NO_MAPPING);
	kill_daemon();
	start(KEPT);
	assert_entry(bench_label(&bench, 17), "100 via 10.0.1.2");
	ck_assert(addr_equal(bench.lsr->restart.former_peers[LSR_LDP].items, ADDR("192.0.2.3")));
	set_lsp(OTHER_FEC, allocate(OTHER_FEC), 201, VETO_NONE);
	assert_entry(bench_label(&bench, 16), "201 via 10.0.1.2");
	finish();
}

TEST(a_vrf_keeps_its_id_and_label_and_one_that_is_gone_leaves_no_entry)
{
	start(KEPT ", 'vrf': [" BLUE ", " RED "]");
	kill_daemon();
	start(KEPT ", 'vrf': [" RED "]");
	ck_assert_uint_eq(lsr_vrf_named(bench.lsr, "red")->id, 2);
	ck_assert_uint_eq(lsr_vrf_named(bench.lsr, "red")->label, 17);
	assert_entry(bench_label(&bench, 16), "none");
	config_free(bench_configure(&bench, bench_config(KEPT), START));
	assert_entry(bench_label(&bench, 17), "none");
	finish();
}

TEST(churn_does_not_grow_the_state_file_without_bound)
{
	struct stat status;

	start(KEPT);
	allocate(FEC);
	for (uint32_t label = 100; label <= 30000; label++) {
		set_lsp(FEC, 16, label, VETO_NONE);
		if (label % 100 == 0)
			forward_commit(bench.forward);
	}
	kill_daemon();
	ck_assert(stat(path, &status) == 0 && status.st_size < 1100000);
	start(KEPT);
	assert_entry(bench_label(&bench, 16), "30000 via 10.0.1.2");
	finish();
}

static const struct {
	long offset; /* of the byte that is changed, from the end if it is negative */
	bool cut;    /* or of where the file is cut off */
	const char *reason;
} damages[] = {
	{ 0, false, "is not a state file" }, { 0, true, "is not a state file" },
	{ 15, false, "is of version" },	     { 16, false, "is damaged" },
	{ -1, false, "is damaged" },	     { -1, true, "is damaged" },
};

TEST_EACH(a_damaged_state_file_gives_a_cold_start_and_the_reason, ARRAY_SIZE(damages))
{
	live_and_die();

	FILE *file = fopen(path, "r+");

	fseek(file, damages[_i].offset, damages[_i].offset < 0 ? SEEK_END : SEEK_SET);
	ck_assert(damages[_i].cut ? truncate(path, ftell(file)) == 0 : fputc(0xee, file) != EOF);
	fclose(file);
	start(KEPT);
	ck_assert(!bench.lsr->restart.preserved && !bench.entries.count);
	ck_assert_ptr_nonnull(strstr(keeper_cold_reason(bench.keeper), damages[_i].reason));
	finish();
}

TEST_EACH(records_that_no_daemon_writes_give_a_cold_start, 2)
{
	start(KEPT ", 'vrf': [" RED "]");
	if (_i)
		keeper_set_memo(bench.keeper, MEMO_VRF, 2, NULL, reader_of("red", 4));
	else
		keeper_set_memo(bench.keeper, MEMO_LABEL_OWNER, 16, PREFIX(FEC), reader_of("", 1));
	kill_daemon();
	start(KEPT ", 'vrf': [" RED "]");
	ck_assert(!bench.lsr->restart.preserved);
	ck_assert_ptr_nonnull(strstr(keeper_cold_reason(bench.keeper), "is damaged"));
	finish();
}

TEST(what_a_kill_left_half_written_is_ignored)
{
	live_and_die();

	FILE *file = fopen(path, "a");

	fputs("half a record", file);
	fclose(file);
	start(KEPT);
	assert_entry(bench_label(&bench, 17), "100 via 10.0.1.2");
	finish();
}

TEST(the_state_of_another_router_is_not_adopted)
{
	live_and_die();
	start("'router-id': '192.0.2.2'");
	ck_assert(!bench.entries.count);
	ck_assert_ptr_nonnull(strstr(keeper_cold_reason(bench.keeper), "of another router ID"));
	finish();
}

TEST(a_long_sweep_lets_the_loop_turn)
{
	struct forward_entry pop = { .action = FORWARD_POP };
	msec_t now = START + LSR_SWEEP_DELAY;

	start(KEPT);
	for (uint32_t label = 16; label < 5000; label++)
		forward_set_label(bench.forward, label, &pop);
	kill_daemon();
	start(KEPT);
	lsr_recovered(bench.lsr, LSR_LDP);
	lsr_run(bench.lsr, START);
	ck_assert_int_eq(lsr_run(bench.lsr, now), now);
	ck_assert_uint_gt(bench.entries.count, 0);
	ck_assert_uint_eq(keeper_stale_count(bench.keeper), bench.entries.count);
	lsr_run(bench.lsr, now);
	ck_assert(!bench.entries.count && !bench.lsr->restart.recovering);
	finish();
}
