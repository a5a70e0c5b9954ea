/* Empties the maps in which the BPF programs count flows. Each function appends to the rows. */
#pragma once

#include "forward/flows.h"

struct programs;

void tallies_take(const struct programs *programs, bool colour, struct forward_tallies *tallies);
void tallies_take_sightings(const struct programs *programs, struct forward_sightings *sightings);
