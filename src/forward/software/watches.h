/* The actions of SFLs, in the tables and in their accelerator. These functions take the lock. */
#pragma once

#include "forward/software/tables.h"

/* As forward_set_watch(), forward_get_watch() and forward_take_samples(). */
void watches_set(struct tables *tables, uint32_t label, const struct watch *watch);
struct watch watches_get(struct tables *tables, uint32_t label);
struct forward_samples watches_take_samples(struct tables *tables);
