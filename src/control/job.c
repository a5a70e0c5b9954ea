#include "control/job.h"

#include <stdarg.h>

static void wake(const struct job *job)
{
	if (job->reply->wake)
		job->reply->wake(job->reply);
}

void job_start(struct job *job, const struct request *request, struct reply *reply,
	       const char *container)
{
	job->reply = reply;
	job->prints_json = request->format == OUTPUT_JSON;
	reply->job = job;
	evbuffer_add(reply->out, &(char){ CONTROL_JOB_MARK }, 1);
	if (job->prints_json)
		json_begin(&job->document, reply->out, container);
}

struct row *job_row(struct job *job, const struct table *table)
{
	job->page.table = table;
	return page_add_row(&job->page);
}

void job_print(struct job *job, const char *format, ...)
{
	va_list arguments;

	va_start(arguments, format);
	if (job->prints_json)
		VEC_FOREACH(row, &job->page.rows.list)
			json_add(&job->document, job->reply->out, *row);
	else
		evbuffer_add_vprintf(job->reply->out, format, arguments);
	va_end(arguments);
	page_clear(&job->page);
	wake(job);
}

void job_finish(struct job *job, const char *failure)
{
	if (job->prints_json)
		json_end(&job->document, job->reply->out);
	if (failure) {
		job->reply->status = CONTROL_FAILED;
		error_set(&job->reply->error, "%s", failure);
	}
	job->finished = true;
	wake(job);
}

struct waiter {
	struct job job;
	struct job **handle;
};

static void keep_waiting(UNUSED struct job *job)
{
}

static void destroy_waiter(struct job *job)
{
	struct waiter *waiter = CONTAINER_OF(job, struct waiter, job);

	if (!job->finished)
		*waiter->handle = NULL;
	free(waiter);
}

void job_await(struct reply *reply, struct job **handle)
{
	struct waiter *waiter = xmalloc(sizeof(*waiter));

	*waiter = (struct waiter){ { keep_waiting, destroy_waiter, .reply = reply }, handle };
	*handle = reply->job = &waiter->job;
}
