/* Runs packets through the pipeline and acts on each verdict. It belongs to the worker thread. */
#pragma once

#include "forward/software/bulk.h"
#include "forward/software/drops.h"
#include "forward/software/packet.h"
#include "forward/software/upcall.h"
#include "lib/error.h"

#define OUTPUT_BATCH BULK_MAX
#define OUTPUT_RETRY_INTERVAL 100 /* milliseconds */

struct output;

/* It borrows its arguments. NULL on failure. */
struct output *output_open(struct tables *tables, struct drops *drops, struct upcall *upcall,
			   struct bulk *bulk, struct error *error);
/* Accepts NULL. */
void output_close(struct output *output);

/* Where to write what leaves an LSP in a VRF. -1 drops that, and the VRF's packets that are held.
 */
void output_set_pop(struct output *output, uint16_t vrf, int fd);

/* At most OUTPUT_BATCH packets, each with headroom. The caller keeps them. */
void output_forward(struct output *output, struct packet *packets, size_t count);

/* While packets wait for a neighbour, call output_retry() when the tables change, and each
 * interval. */
bool output_is_holding(const struct output *output);
void output_retry(struct output *output);
