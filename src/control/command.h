/*
 * The commands that whencectl sends. Each file in control/views/ has a list of them, and command.c
 * has the list of lists.
 */
#pragma once

#include "control/protocol.h"
#include "control/render.h"
#include "lib/error.h"

struct operand {
	const char *name; /* as in the usage */
	bool (*parse)(const char *word, struct filter *filter, struct error *error);
};

extern const struct operand prefix_operand;	/* sets prefix; an address is a host prefix */
extern const struct operand lsr_id_operand;	/* sets number */
extern const struct operand identifier_operand; /* sets number */

enum output_format {
	OUTPUT_TEXT,
	OUTPUT_JSON,
	OUTPUT_XML
};

struct request {
	struct router *router;
	struct filter filter;
	enum output_format format;
};

/* The caller provides the buffer, and frees the stream. */
struct reply {
	struct evbuffer *out;
	struct stream *stream; /* the rest of the output, or NULL */
	enum control_status status;
	struct error error;
};

/* It has a view or a function. */
struct command {
	const char *words;	       /* NULL ends a list */
	const struct operand *operand; /* or NULL */
	bool needs_operand;
	bool takes_vrf;	      /* "vrf NAME" may end it */
	bool prints_document; /* the function takes --json and --xml */
	const struct view *view;
	/* False, with the reply's error set, on failure. */
	bool (*run)(const struct request *request, struct reply *reply);
};

extern const struct command bgp_commands[];
extern const struct command daemon_commands[];
extern const struct command explain_commands[];
extern const struct command forwarding_commands[];
extern const struct command ldp_commands[];
extern const struct command ldp_discovery_commands[];
extern const struct command ospf_commands[];
extern const struct command source_commands[];
extern const struct command source_route_commands[];

/* Cuts up `line`, and does what it says. */
void command_run(struct router *router, char *line, struct reply *reply);
/* The metrics of every view. */
struct stream *command_metrics(const struct router *router);
