/* Keeps the programs on each interface that they should be on. It borrows its arguments. */
#pragma once

#include "forward/software/tables.h"
#include "forward/software/tun.h"
#include "forward/xdp/programs.h"

struct ports;

/* Makes the veth pair, but hooks nothing. NULL on failure. */
struct ports *ports_open(const struct programs *programs, const struct tables *tables, bool lasting,
			 struct error *error);
/*
 * Hooks each interface, and removes what an earlier daemon left. If one of the links cannot be
 * hooked this fails, unless it is `lenient`.
 */
bool ports_take_over(struct ports *ports, bool lenient, struct error *error);
/* Accepts NULL. */
void ports_close(struct ports *ports);

/* Its filter goes when the device does. */
bool ports_add_inlet(struct ports *ports, const struct tun *push, struct error *error);
void ports_remove_inlet(struct ports *ports, const struct tun *push);
/* An interface that cannot be hooked is logged, and left to the worker thread. */
void ports_follow_links(struct ports *ports);
/* How many steered packets found no room in the veth, since the last call. */
uint64_t ports_take_overflows(struct ports *ports);
