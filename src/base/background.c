#include "base/background.h"

#include <string.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include "base/net.h"
#include "base/thread.h"
#include "lib/alloc.h"

struct background {
	pthread_t thread;
	sem_t begun;
	sem_t ended;
	struct event *wakeup; /* follows `ended` */
	struct task *current; /* or NULL */
	bool stopping;
	TAILQ_HEAD(, task) waiting;
};

static void *run(void *context)
{
	struct background *background = context;

	for (thread_wait(&background->begun); !background->stopping;
	     thread_wait(&background->begun)) {
		background->current->work(background->current);
		sem_post(&background->ended);
		eventfd_write(event_get_fd(background->wakeup), 1);
	}
	return NULL;
}

static void begin_next(struct background *background)
{
	if (background->current || TAILQ_EMPTY(&background->waiting))
		return;
	background->current = TAILQ_FIRST(&background->waiting);
	TAILQ_REMOVE(&background->waiting, background->current, entry);
	sem_post(&background->begun);
}

static void on_wakeup(int fd, UNUSED short what, void *context)
{
	struct background *background = context;

	eventfd_read(fd, &(eventfd_t){ 0 });
	thread_wait(&background->ended);
	background->current->done(background->current);
	background->current = NULL;
	begin_next(background);
}

void background_add(struct background *background, struct task *task)
{
	TAILQ_INSERT_TAIL(&background->waiting, task, entry);
	begin_next(background);
}

void background_add_first(struct background *background, struct task *task)
{
	TAILQ_INSERT_HEAD(&background->waiting, task, entry);
	begin_next(background);
}

static void release(struct background *background)
{
	net_unwatch(background->wakeup);
	sem_destroy(&background->begun);
	sem_destroy(&background->ended);
	free(background);
}

struct background *background_create(struct event_base *loop, struct error *error)
{
	int fd = eventfd(0, EFD_NONBLOCK | EFD_CLOEXEC), code;
	struct background *background;

	if (fd < 0) {
		error_set(error, "cannot make an eventfd: %m");
		return NULL;
	}
	background = xcalloc(1, sizeof(*background));
	TAILQ_INIT(&background->waiting);
	sem_init(&background->begun, 0, 0);
	sem_init(&background->ended, 0, 0);
	background->wakeup = event_new(loop, fd, EV_READ | EV_PERSIST, on_wakeup, background);
	event_add(background->wakeup, NULL);
	code = thread_start(&background->thread, "whence-tasks", run, background);
	if (!code)
		return background;
	error_set(error, "cannot start a thread: %s", strerror(code));
	release(background);
	return NULL;
}

void background_destroy(struct background *background)
{
	struct task *task, *next;

	if (!background)
		return;
	if (background->current) {
		thread_wait(&background->ended);
		TAILQ_INSERT_HEAD(&background->waiting, background->current, entry);
	}
	background->stopping = true;
	sem_post(&background->begun);
	pthread_join(background->thread, NULL);
	TAILQ_FOREACH_SAFE(task, &background->waiting, entry, next) {
		task->cancelled = true;
		task->done(task);
	}
	release(background);
}
