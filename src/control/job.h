/*
 * A command that runs on, and prints as it goes: lines of text, or the rows of a view as one JSON
 * document. The command's own struct begins with a job. The reply owns it, and outlives it.
 */
#pragma once

#include "control/command.h"

struct job {
	/* The user pressed Ctrl-C, or has gone. It must see to job_finish(). */
	void (*interrupt)(struct job *job);
	/* Frees it, whether or not it has finished. */
	void (*destroy)(struct job *job);

	struct reply *reply;
	bool prints_json;
	bool finished;
	struct json_document document;
	struct page page;
};

/* `container` is the path of its rows under whence:state. */
void job_start(struct job *job, const struct request *request, struct reply *reply,
	       const char *container);
/*
 * A row for the caller to fill, which is printed with the next line. The table needs no fill
 * function, and the rows of a list must come together.
 */
struct row *job_row(struct job *job, const struct table *table);
/* Prints the text, or the rows that say the same. */
PRINTF_LIKE(2, 3) void job_print(struct job *job, const char *format, ...);
/* `failure` is NULL on success. */
void job_finish(struct job *job, const char *failure);

/*
 * A job that only waits, and that Ctrl-C does not reach. Whoever finishes it holds `*handle`, which
 * becomes NULL if the reply ends first.
 */
void job_await(struct reply *reply, struct job **handle);
