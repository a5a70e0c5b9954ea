#include "base/thread.h"

#include <signal.h>

#include "base/privileges.h"

struct launch {
	void *(*run)(void *context);
	void *context;
	sem_t settled;
};

/* Capabilities belong to a thread, and no other can drop them for it. */
static void *begin(void *argument)
{
	struct launch *launch = argument;
	void *(*run)(void *context) = launch->run;
	void *context = launch->context;

	privileges_settle();
	sem_post(&launch->settled);
	return run(context);
}

int thread_start(pthread_t *thread, const char *name, void *(*run)(void *context), void *context)
{
	struct launch launch = { .run = run, .context = context };
	sigset_t all, before;
	int code;

	sem_init(&launch.settled, 0, 0);
	sigfillset(&all);
	pthread_sigmask(SIG_SETMASK, &all, &before);
	code = pthread_create(thread, NULL, begin, &launch);
	if (!code) {
		thread_wait(&launch.settled);
		pthread_setname_np(*thread, name);
	}
	pthread_sigmask(SIG_SETMASK, &before, NULL);
	sem_destroy(&launch.settled);
	return code;
}

void thread_wait(sem_t *semaphore)
{
	while (sem_wait(semaphore))
		continue;
}
