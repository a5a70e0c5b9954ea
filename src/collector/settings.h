/* The collector's configuration file as plain structs. The caller owns the settings. */
#pragma once

#include "base/clock.h"
#include "collector/controller/settings.h"
#include "lib/addr.h"
#include "lib/error.h"
#include "lib/vec.h"

struct join_settings {
	msec_t period;
	msec_t report_wait;
	uint32_t window; /* in blocks */
	uint32_t max_flows;
	msec_t reconnect_time; /* the longest that an exporter takes to find a new collector */
};

struct intake_settings {
	struct addr address; /* no address for all */
	uint16_t port;
	uint32_t enterprise;
	VEC(struct prefix) accept_from; /* empty for any */
};

struct http_settings {
	struct addr address;
	uint16_t port;
	VEC(const char *) host_names;
	char *token; /* or NULL */
	uint32_t metric_flows;
};

struct settings {
	struct config_document *document; /* owns the names */
	struct join_settings join;
	struct intake_settings intake;
	struct http_settings http;
	struct controller_settings controller;
};

/* Each returns NULL if the file is refused. `name` is for messages. */
struct settings *settings_load(const char *path, struct error *error);
struct settings *settings_parse(const char *name, const void *bytes, size_t size,
				struct error *error);
void settings_free(struct settings *settings);
