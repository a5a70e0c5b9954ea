/*
 * ICMP and ICMPv6 errors about packets whose verdict is VERDICT_EXPIRED or VERDICT_TOO_BIG. The
 * caller owns all buffers.
 */
#pragma once

#include "forward/software/packet.h"
#include "lib/addr.h"
#include "lib/writer.h"

/* Room for any error, with an Ethernet header and a stack in front. */
#define ICMP_FRAME_MAX 1536

/* False where RFC 1812 section 4.3.2.7 or RFC 4443 section 2.4 forbids an error. */
bool icmp_is_due(const struct packet *packet);
/* Writes the error as a whole IP packet, with the packet's label stack in it (RFC 4950). */
void icmp_write_error(struct writer *writer, const struct packet *packet, const struct addr *from);

/* True if an inner label may give the packet's addresses a meaning that is not ours. */
bool icmp_must_follow_lsp(const struct packet *packet);
/*
 * Writes the Ethernet header and the stack that take an error on to the end of the packet's LSP
 * (RFC 3032 section 2.3.2). False if there is no LSP to follow.
 */
bool icmp_write_onward_stack(struct writer *writer, const struct packet *packet);
