#include "control/reload.h"

#include "base/background.h"
#include "base/log.h"
#include "base/notify.h"
#include "config/config.h"

struct reload {
	struct task task;
	struct router *router;
	struct job *waiter;    /* or NULL */
	struct config *config; /* the new one, and then the one that is not in use */
	struct error error;
};

static void free_config(struct task *task)
{
	struct reload *reload = CONTAINER_OF(task, struct reload, task);

	config_free(reload->config);
	reload->config = NULL;
}

static void free_reload(struct task *task)
{
	free_config(task);
	free(CONTAINER_OF(task, struct reload, task));
}

static void read_file(struct task *task)
{
	struct reload *reload = CONTAINER_OF(task, struct reload, task);
	const struct router *router = reload->router;

	reload->config = config_reload(router->config_path, router->config, &reload->error);
}

static bool adopt(struct reload *reload)
{
	struct router *router = reload->router;
	struct config *old = router->config;

	router->reloads++;
	if (!reload->config || !router->adopt(router, reload->config, &reload->error)) {
		router->reload_error = reload->error;
		log_error("reload refused, and nothing changed: %s", reload->error.text);
		return false;
	}
	router->reload_error = (struct error){ "" };
	reload->config = old;
	log_info("reloaded %s", router->config_path);
	return true;
}

/* A large config takes long to free, too. */
static void finish(struct task *task)
{
	struct reload *reload = CONTAINER_OF(task, struct reload, task);
	struct router *router = reload->router;
	bool adopted = !task->cancelled && adopt(reload);

	if (reload->waiter)
		job_finish(reload->waiter, task->cancelled ? "the daemon is stopping"
					   : adopted	   ? NULL
							   : reload->error.text);
	if (task->cancelled) {
		free_reload(task);
		return;
	}
	if (!--router->reloads_pending)
		notify_ready(router->reload_error.text);
	*task = (struct task){ .work = free_config, .done = free_reload };
	background_add_first(router->background, task);
}

void reload_start(struct router *router, struct reply *reply)
{
	struct reload *reload;

	/* Of two, one has yet to open the file, and that serves any number of signals. */
	if (!reply && router->reloads_pending >= 2)
		return;
	if (!router->reloads_pending++)
		notify_reloading();
	reload = xmalloc(sizeof(*reload));
	*reload = (struct reload){ { .work = read_file, .done = finish }, .router = router };
	if (reply)
		job_await(reply, &reload->waiter);
	background_add(router->background, &reload->task);
}
