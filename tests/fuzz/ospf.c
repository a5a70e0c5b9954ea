/* A history of messages from ospfd. Once the LSAs are gone, no SI that they named is left. */
#include "ospf/database.h"
#include "tests/fuzz/fuzz.h"
#include "tests/unit/lsr/bench.h"

FUZZ(ospf_api)
{
	static struct bench bench;
	struct ospf_api_message message;
	struct ospf_database database;
	struct step step;

	if (!bench.lsr)
		bench_start(
			&bench,
			bench_config(
				"'router-id': '192.0.2.1', 'source-label': {'identifier': 1001}"));
	ospf_database_init(&database, bench.lsr);
	while (step_read(&input, &step)) {
		if (!ospf_api_size(step.bytes) || !ospf_api_read(step.bytes, &message))
			continue;
		ck_assert_ptr_nonnull(ospf_api_error_name(message.error));
		ospf_database_update(&database, &message);
		lsr_run(bench.lsr, 0);
	}
	ospf_database_clear(&database);
	ck_assert_uint_eq(bench.lsr->sources.sources.count, 1);
}
