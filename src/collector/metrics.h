/* The collector's Prometheus metrics. Every family has a limit on its series. */
#pragma once

#include <event2/buffer.h>

#include "collector/collector.h"

void collector_metrics(const struct collector *collector, struct evbuffer *out);
