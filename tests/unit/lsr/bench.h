/* An LSR on a kernel mirror that the test feeds, with a backend that only keeps what it is told. */
#pragma once

#include "forward/backend.h"
#include "lsr/lsr.h"
#include "tests/unit/test.h"

struct bench {
	struct backend backend;
	struct tree entries;
	bool pops_source_labels;
	uint32_t foreign_label;

	struct config *config;
	struct kernel *kernel;
	struct keeper *keeper; /* or NULL */
	struct forward *forward;
	struct lsr *lsr;
};

/* JSON for the inside of whence:router, with ' for ". The caller frees the config. */
PRINTF_LIKE(1, 2) struct config *bench_config(const char *format, ...);

/* Takes over the config. */
void bench_start(struct bench *bench, struct config *config);
/* The same, with graceful restart: it adopts what the state file holds. */
void bench_resume(struct bench *bench, struct config *config, const char *state_file);
/* For the next bench_resume(), leaves the file as a kill would now. Then stop the bench as usual.
 */
void bench_kill(struct bench *bench);
/* Takes over the new config, and returns the old one for the caller to free. */
struct config *bench_configure(struct bench *bench, struct config *config, msec_t now);
void bench_stop(struct bench *bench);

/* The link is called eN, after its index. `address` may be NULL. */
void bench_link(struct bench *bench, uint32_t ifindex, bool up, const char *address);
/* `hops` is like "2:10.0.0.2 3:10.0.1.2", where "2:" is on the link. NULL removes the route. */
void bench_route(struct bench *bench, const char *prefix, const char *hops);

/* NULL where the backend has none. */
const struct forward_entry *bench_label(const struct bench *bench, uint32_t label);
const struct forward_entry *bench_prefix(const struct bench *bench, uint16_t vrf,
					 const struct prefix *prefix);

/* A hash of all the entries. */
uint64_t bench_fingerprint(const struct bench *bench);

struct entry_text {
	char text[512];
};

/* Like "100 11 1001 via 10.0.0.2; via 10.0.1.2", or "route", or "none" for NULL. */
struct entry_text entry_text(const struct forward_entry *entry);
#define assert_entry(entry, expected)                         \
	do {                                                  \
		struct entry_text actual = entry_text(entry); \
		ck_assert_str_eq(actual.text, expected);      \
	} while (0)
