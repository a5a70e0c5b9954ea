/* The controller's flows in the HTTP API. Each function replies; `controller` may be NULL. */
#pragma once

#include "collector/controller/controller.h"
#include "collector/describe.h"
#include "collector/http.h"

void flows_list(const struct controller *controller, struct evhttp_request *request,
		const struct selection *selection);
/* The body is a flow, or an array of them. */
void flows_add(struct controller *controller, struct evhttp_request *request);
void flows_remove(struct controller *controller, struct evhttp_request *request, const char *name);
