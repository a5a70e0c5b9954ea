/*
 * A thread for work that would hold up the loop, and that cannot be cut into pieces. It takes one
 * task at a time, and none begins before done() of the last has returned. So work() may read what
 * only a done() changes.
 */
#pragma once

#include <bsd/sys/queue.h>
#include <event2/event.h>

#include "lib/error.h"

/* It must last until done(), which may free it. */
struct task {
	void (*work)(struct task *task); /* in the thread */
	void (*done)(struct task *task); /* then in the loop */
	bool cancelled;			 /* by background_destroy(); work() may not have run */
	TAILQ_ENTRY(task) entry;
};

struct background;

/* It borrows the loop. NULL on failure. */
struct background *background_create(struct event_base *loop, struct error *error);
/* Waits for the work in hand, and cancels every task. */
void background_destroy(struct background *background);

void background_add(struct background *background, struct task *task);
/* Ahead of those that wait. */
void background_add_first(struct background *background, struct task *task);
