/*
 * Routers that report to a join, for its tests. The test owns the domain.
 *
 * A router's number tells its place: the tens are 1 at an ingress, rise along the path, and are 9
 * at an egress. Its interface to another has that one's number.
 */
#pragma once

#include "collector/join.h"
#include "tests/unit/test.h"

#define ROUTERS 100
#define PERIOD 1000
#define WAIT 300
#define WINDOW 8
#define FLOW 100
#define START 5000 /* the first block */

struct domain {
	struct join_settings settings;
	struct join join;
	uint64_t block;
	uint32_t flow_id;
	const char *name;
	enum ipfix_layer layer;
	bool reports[ROUTERS]; /* it has measured something */
	bool stock[ROUTERS];
	bool silent[ROUTERS];
	bool linked[ROUTERS][ROUTERS];
	uint8_t doubt[ROUTERS];
	int64_t marked_at[ROUTERS]; /* in microseconds from the block's start; 0 for no mark */
	uint32_t counts[ROUTERS];
	struct {
		VEC(struct ipfix_record) list;
	} sent;
	char text[1024];
};

struct domain *domain_create(void);
void domain_free(struct domain *domain);
struct ipfix_interval domain_interval(const struct domain *domain);
struct addr domain_port_address(int router, int peer);
struct ipfix_report *domain_report(struct domain *domain, int router,
				   enum ipfix_direction direction, int peer, uint64_t packets);
void domain_cross(struct domain *domain, int from, int to, uint64_t sent, uint64_t received);
void domain_deliver(struct domain *domain, int egress, uint64_t packets);
/* 10 - 20 - 30 - 40 - 90, with so many packets arriving at each. */
void domain_chain(struct domain *domain, const uint64_t packets[5]);
void domain_end_blocks(struct domain *domain);
msec_t domain_reading_time(const struct domain *domain);
void domain_transmit(struct domain *domain);
void domain_close_at_deadline(struct domain *domain);
void domain_finish(struct domain *domain);
const struct result *domain_result(const struct domain *domain, uint32_t flow_id);
const struct sample *domain_latest(const struct domain *domain, const struct series *series);
/* The latest block as "lost/sent". A link is "-", a span "~", and a router shows only with loss. */
const char *domain_path_text(struct domain *domain);

#define CHAIN(domain, ...) domain_chain(domain, (uint64_t[]){ __VA_ARGS__ })

#define EXPECT(domain, text)                                      \
	do {                                                      \
		domain_finish(domain);                            \
		ck_assert_str_eq(domain_path_text(domain), text); \
	} while (0)
