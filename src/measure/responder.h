/* The responder of RFC 6374. It keeps nothing between queries. */
#pragma once

#include "lib/measure/message.h"
#include "measure/grants.h"

/* The response to a query that came as `arrival`. It borrows the query's padding. */
struct message respond(const struct grants *grants, const struct forward_arrival *arrival,
		       const struct message *query);
