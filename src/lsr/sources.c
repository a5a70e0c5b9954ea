#include "lsr/sources.h"

#include <assert.h>

#include "base/log.h"

static struct source *find(const struct source_registry *registry, uint16_t identifier)
{
	return tree_find(&registry->sources, &(uint16_t){ htons(identifier) });
}

static void free_source(void *item)
{
	struct source *source = item;

	VEC_FREE(&source->claims);
	free(source);
}

static struct source_claim *find_claim(const struct source *source, uint32_t router,
				       enum source_origin origin)
{
	VEC_FOREACH(claim, &source->claims) {
		if (claim->router == router && claim->origin == origin)
			return claim;
	}
	return NULL;
}

static int compare_claims(const void *left, const void *right)
{
	const struct source_claim *a = left, *b = right;

	if (a->origin != b->origin)
		return (int)a->origin - (int)b->origin;
	return (a->router > b->router) - (a->router < b->router);
}

void source_registry_init(struct source_registry *registry)
{
	tree_init(&registry->sources, sizeof(uint16_t));
}

void source_registry_destroy(struct source_registry *registry)
{
	tree_clear(&registry->sources, free_source);
}

void source_claim(struct source_registry *registry, uint16_t identifier, uint32_t router,
		  enum source_origin origin)
{
	struct source *source = find(registry, identifier);
	struct source_claim *claim;

	if (!source) {
		source = xcalloc(1, sizeof(*source));
		source->key = htons(identifier);
		source->identifier = identifier;
		tree_insert(&registry->sources, source);
	}
	if ((claim = find_claim(source, router, origin))) {
		claim->count++;
		return;
	}
	if (source->claims.count && !source_in_conflict(source) &&
	    source->claims.items[0].router != router)
		log_warning("source identifier %u is claimed by both %s and %s; give each its own",
			    identifier, ROUTER_ID_TEXT(source->claims.items[0].router),
			    ROUTER_ID_TEXT(router));
	VEC_PUSH(&source->claims, (struct source_claim){ origin, router, 1 });
	qsort(source->claims.items, source->claims.count, sizeof(*claim), compare_claims);
}

void source_unclaim(struct source_registry *registry, uint16_t identifier, uint32_t router,
		    enum source_origin origin)
{
	struct source *source = find(registry, identifier);
	struct source_claim *claim = find_claim(source, router, origin);

	assert(claim);
	if (!--claim->count)
		VEC_REMOVE(&source->claims, claim);
	if (!source->claims.count)
		free_source(tree_remove(&registry->sources, source));
}

const struct source *source_find(const struct source_registry *registry, uint16_t identifier)
{
	return find(registry, identifier);
}

bool source_in_conflict(const struct source *source)
{
	VEC_FOREACH(claim, &source->claims) {
		if (claim->router != source->claims.items[0].router)
			return true;
	}
	return false;
}

const char *source_origin_name(enum source_origin origin)
{
	static const char *const names[] = {
		[SOURCE_LOCAL] = "local", [SOURCE_STATIC] = "static", [SOURCE_LDP] = "ldp",
		[SOURCE_BGP] = "bgp",	  [SOURCE_OSPF] = "ospf",
	};

	return names[origin];
}
