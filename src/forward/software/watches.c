#include "forward/software/watches.h"

void watches_set(struct tables *tables, uint32_t label, const struct watch *watch)
{
	pthread_mutex_lock(&tables->lock);
	if (tree_find(&tables->watches, &label))
		free(tree_remove(&tables->watches, &label));
	if (watch)
		tree_insert(&tables->watches,
			    xmemdup(&(struct watched){ label, *watch }, sizeof(struct watched)));
	pthread_mutex_unlock(&tables->lock);
	ACCELERATE(tables->rows.accelerator, set_watch, label, watch);
}

struct watch watches_get(struct tables *tables, uint32_t label)
{
	const struct watched *item = tree_find(&tables->watches, &label);
	struct watch watch = { 0 }, accelerated = { 0 };

	if (!item)
		return watch;
	pthread_mutex_lock(&tables->lock);
	watch = item->watch;
	pthread_mutex_unlock(&tables->lock);
	ACCELERATE(tables->rows.accelerator, get_watch, label, &accelerated);
	if (accelerated.first && (!watch.first || accelerated.first < watch.first))
		watch.first = accelerated.first;
	watch.latest = MAX(watch.latest, accelerated.latest);
	return watch;
}

struct forward_samples watches_take_samples(struct tables *tables)
{
	struct forward_samples samples;

	pthread_mutex_lock(&tables->lock);
	samples = tables->samples;
	tables->samples = (struct forward_samples){ 0 };
	pthread_mutex_unlock(&tables->lock);
	ACCELERATE(tables->rows.accelerator, add_samples, &samples);
	return samples;
}
