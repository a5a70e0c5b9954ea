/* A forwarding entry as bytes, which do not depend on the layout of its struct. */
#pragma once

#include "forward/forward.h"
#include "lib/writer.h"

#define ENTRY_SIZE_MAX (sizeof(struct forward_entry))

/* Writes only what its action uses, and for NULL nothing. */
void entry_write(struct writer *writer, const struct forward_entry *entry);
/* False unless it is an entry that a backend may be given. */
bool entry_read(struct reader reader, struct forward_entry *entry);
/* Far quicker than reading it. */
bool entry_is_synonym(struct reader reader);

/* Measurements end with the daemon. The entry becomes what it would be without them, and has no
 * SFL. */
void entry_drop_meters(struct forward_entry *entry);
/* Whether it does the same kind of thing as the other, by no fewer paths and no fewer labels. */
bool entry_is_as_complete(const struct forward_entry *entry, const struct forward_entry *other);
