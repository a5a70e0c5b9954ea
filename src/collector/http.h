/*
 * An HTTP server that limits its clients, and lets a request through only if it is meant for this
 * server, comes from no other site, and has the token to change anything. It borrows the loop and
 * the settings.
 */
#pragma once

#include <event2/http.h>
#include <jansson.h>

#include "collector/settings.h"

#define HTTP_CREATED 201
#define HTTP_CONFLICT 409

/* It must reply before it returns. */
typedef void http_function(void *context, struct evhttp_request *request);

struct http;

/* NULL on failure. */
struct http *http_open(struct event_base *loop, const struct http_settings *settings,
		       http_function *answer, void *context, struct error *error);
/* Accepts NULL. */
void http_close(struct http *http);

/* Sends what is in the request's output buffer. */
void http_reply(struct evhttp_request *request, int status, const char *content_type);
/* Takes over `body`. */
void http_reply_json(struct evhttp_request *request, int status, json_t *body);
/* As JSON, under "error". Returns false. */
PRINTF_LIKE(3, 4)
bool http_refuse(struct evhttp_request *request, int status, const char *format, ...);
