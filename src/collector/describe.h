/* The collector's results as JSON, in the form of doc/collector.md. The caller owns each value. */
#pragma once

#include <jansson.h>

#include "collector/join.h"
#include "collector/matrix.h"

/* Which part of a long list is wanted. */
struct selection {
	const char *text; /* that a name must hold; may be empty */
	size_t offset;
	size_t limit;
};

json_t *describe_routers(const struct join *join);
/* These three lists have the busiest or the worst first. Each says how long it is in all. */
json_t *describe_matrix(const struct join *join, const struct matrix *matrix,
			const struct selection *selection);
json_t *describe_sites(const struct join *join, const struct selection *selection);
json_t *describe_results(const struct join *join, const struct selection *selection);
/* With its hops, and each block of the window. */
json_t *describe_result(const struct join *join, const struct result *result);
