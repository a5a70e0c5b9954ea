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
extern const struct operand name_operand;	/* sets name */

enum output_format {
	OUTPUT_TEXT,
	OUTPUT_JSON,
	OUTPUT_XML
};

#define REQUEST_MAX_OPTIONS 16

/* It borrows the line. */
struct request {
	struct router *router;
	struct filter filter;
	enum output_format format;
	size_t option_count;
	struct request_option {
		const char *name;
		const char *value; /* NULL if the line ended first */
	} options[REQUEST_MAX_OPTIONS];
};

/* The caller provides the buffer, frees the rendering, and destroys the job. */
struct reply {
	struct evbuffer *out;
	struct rendering *rendering; /* the rest of the output, or NULL */
	enum control_status status;
	struct error error;
	struct job *job;		   /* that adds to the buffer as it runs, or NULL */
	void (*wake)(struct reply *reply); /* when it has; may be NULL */
};

/* It has a view or a function. */
struct command {
	const char *words;	       /* NULL ends a list */
	const struct operand *operand; /* or NULL */
	bool needs_operand;
	bool takes_vrf;	      /* "vrf NAME" may end it */
	bool prints_document; /* the function takes --json and --xml */
	bool starts_job;      /* it takes --json */
	const char *options;  /* that take a value, such as "--count --size", or NULL */
	const struct view *view;
	/* False, with the reply's error set, on failure. It may set the status too. */
	bool (*run)(const struct request *request, struct reply *reply);
};

extern const struct command bgp_commands[];
extern const struct command daemon_commands[];
extern const struct command explain_commands[];
extern const struct command flow_commands[];
extern const struct command forwarding_commands[];
extern const struct command ldp_commands[];
extern const struct command ldp_discovery_commands[];
extern const struct command measure_commands[];
extern const struct command measurement_commands[];
extern const struct command oam_commands[];
extern const struct command export_commands[];
extern const struct command ospf_commands[];
extern const struct command pseudowire_commands[];
extern const struct command source_commands[];
extern const struct command source_route_commands[];

/* The last value given, or NULL. */
const char *request_option(const struct request *request, const char *name);
/* Where the option is not given, these leave the value as it is. */
bool request_number(const struct request *request, const char *name, uint32_t min, uint32_t max,
		    uint32_t *value, struct error *error);
bool request_seconds(const struct request *request, const char *name, msec_t min, msec_t max,
		     msec_t *value, struct error *error);
bool request_addr(const struct request *request, const char *name, struct addr *value,
		  struct error *error);

/* Cuts up `line`, and does what it says. */
void command_run(struct router *router, char *line, struct reply *reply);
/* The metrics of every view. */
struct rendering *command_metrics(const struct router *router);
