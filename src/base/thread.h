/* Starts the threads beside the main one. The caller joins each. */
#pragma once

#include <pthread.h>

/*
 * The thread takes no signals, and by the time this returns it has lost the privileges that only
 * the start needs. `name` has at most 15 bytes. Returns 0 or an errno.
 */
int thread_start(pthread_t *thread, const char *name, void *(*run)(void *context), void *context);
