/* Who may become a peer: authenticated Hellos (RFC 7349), and ldp/require-password. */
#pragma once

#include "base/datagram.h"
#include "ldp/discovery.h"

/* Writes the Hello's PDU, signed if the endpoint has a key chain. False if it cannot be signed. */
bool ldp_auth_write(struct ldp *ldp, struct ldp_endpoint *endpoint, struct writer *out,
		    struct ldp_hello *hello);
/* `hello` was read from the datagram. If it is accepted, its sequence number is used up. */
enum ldp_hello_drop ldp_auth_check(struct ldp *ldp, const struct ldp_endpoint *endpoint,
				   const struct datagram *datagram, uint32_t lsr_id,
				   const struct ldp_hello *hello);

/* Whether require-password rules the router out. */
bool ldp_lacks_password(const struct ldp *ldp, uint32_t lsr_id);
/* Forgets one router's sequence numbers, or with 0 everybody's. False if there were none. */
bool ldp_auth_forget(struct ldp *ldp, uint32_t lsr_id);
