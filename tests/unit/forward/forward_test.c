#include "forward/forward.h"
#include "tests/unit/config/sample.h"

#define BACKEND(name) JSON_ROUTER("'forwarding': {'backend': '" name "'}")

TEST(a_change_of_backend_is_refused_on_reload)
{
	struct config *none = sample_parse(BACKEND("none")), *xdp = sample_parse(BACKEND("xdp"));
	struct config *automatic = sample_parse(BACKEND("auto"));
	struct error error;
	struct forward *forward = forward_create(NULL, NULL, none, &error);

	ck_assert(forward_accepts(forward, none, none, &error));
	ck_assert(!forward_accepts(forward, none, xdp, &error));
	ck_assert(!forward_accepts(forward, none, automatic, &error));
	ck_assert_str_eq(error.text,
			 "forwarding/backend: to change from none to auto, restart whenced");
	forward_destroy(forward);
	config_free(none);
	config_free(xdp);
	config_free(automatic);
}

TEST(every_drop_reason_has_a_name_of_its_own)
{
	struct config *config = sample_parse(BACKEND("none"));
	struct error error;
	struct forward *forward = forward_create(NULL, NULL, config, &error);
	struct forward_drop_counts counts = forward_drop_counts(forward);

	ck_assert_uint_gt(counts.rows.count, 0);
	VEC_FOREACH(row, &counts.rows) {
		ck_assert(row->reason && row->description);
		for (const struct forward_drop_count *other = counts.rows.items; other < row;
		     other++)
			ck_assert_str_ne(row->reason, other->reason);
	}
	VEC_FREE(&counts.rows);
	forward_destroy(forward);
	config_free(config);
}

TEST(the_daemons_own_packets_get_a_valid_entropy_label)
{
	struct forward_path path = { .depth = 2,
				     .labels = { { 7, LABEL_ROLE_ENTROPY_INDICATOR },
						 { 0, LABEL_ROLE_ENTROPY } } };
	struct forward_stack stack = forward_stack_of(&path, 9);

	ck_assert_uint_eq(stack.entries[0], 0x00007009);
	ck_assert_uint_eq(stack.entries[1], 0x00010100);
}
