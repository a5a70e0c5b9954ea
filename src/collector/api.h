/* What the collector serves over HTTP: its page, its metrics and the JSON API. */
#pragma once

#include "collector/http.h"

/* An http_function, whose context is the struct collector. */
void api_answer(void *collector, struct evhttp_request *request);
