/* Starts the threads beside the main one. The caller joins each. */
#pragma once

#include <pthread.h>
#include <semaphore.h>

/*
 * The thread takes no signals, and by the time this returns it has lost the privileges that only
 * the start needs. `name` has at most 15 bytes. Returns 0 or an errno.
 */
int thread_start(pthread_t *thread, const char *name, void *(*run)(void *context), void *context);

/* As sem_wait(), but no signal ends the wait. */
void thread_wait(sem_t *semaphore);
