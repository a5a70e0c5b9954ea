#include "tests/unit/lsr/bench.h"

#include <linux/rtnetlink.h>
#include <stdarg.h>
#include <stdio.h>

#include "forward/restart/keeper.h"
#include "lsr/route.h"

/* A label has no prefix, and a prefix has its VRF for a number. */
struct kept {
	struct lsr_route_key key;
	struct forward_entry entry;
};

static struct bench *bench_of(struct backend *backend)
{
	return CONTAINER_OF(backend, struct bench, backend);
}

static void keep(struct backend *backend, struct lsr_route_key key,
		 const struct forward_entry *entry)
{
	free(tree_remove(&bench_of(backend)->entries, &key));
	if (entry)
		tree_insert(&bench_of(backend)->entries,
			    xmemdup(&(struct kept){ key, *entry }, sizeof(struct kept)));
}

static const struct forward_entry *find(const struct bench *bench, struct lsr_route_key key)
{
	const struct kept *kept = tree_find(&bench->entries, &key);

	return kept ? &kept->entry : NULL;
}

static void set_label(struct backend *backend, uint32_t label, const struct forward_entry *entry)
{
	keep(backend, lsr_route_key(label, &(struct prefix){ 0 }), entry);
}

static bool get_label(struct backend *backend, uint32_t label, struct forward_entry *entry)
{
	const struct forward_entry *kept = bench_label(bench_of(backend), label);

	if (kept)
		*entry = *kept;
	return kept;
}

static void set_route(struct backend *backend, uint16_t vrf, const struct prefix *prefix,
		      const struct forward_entry *entry)
{
	keep(backend, lsr_route_key(vrf, prefix), entry);
}

static void set_source_egress(struct backend *backend, bool capable)
{
	bench_of(backend)->pops_source_labels = capable;
}

static bool label_is_foreign(struct backend *backend, uint32_t label)
{
	return label == bench_of(backend)->foreign_label;
}

static void destroy(struct backend *backend)
{
	tree_clear(&bench_of(backend)->entries, free);
}

static const struct backend_ops ops = {
	.name = "bench",
	.destroy = destroy,
	.set_source_egress = set_source_egress,
	.set_label = set_label,
	.get_label = get_label,
	.set_prefix = set_route,
	.label_is_foreign = label_is_foreign,
};

struct config *bench_config(const char *format, ...)
{
	char inside[8192], *text;
	struct config *config;
	struct error error;
	va_list arguments;

	va_start(arguments, format);
	vsnprintf(inside, sizeof(inside), format, arguments);
	va_end(arguments);
	text = xasprintf("{'whence:router': {%s}}", inside);
	for (char *quote = text; (quote = strchr(quote, '\''));)
		*quote = '"';
	config = config_parse("bench", text, strlen(text), &error);
	ck_assert_msg(config, "%s", error.text);
	free(text);
	return config;
}

void bench_resume(struct bench *bench, struct config *config, const char *state_file)
{
	*bench = (struct bench){ .backend.ops = &ops, .config = config, .kernel = kernel_create() };
	tree_init(&bench->entries, sizeof(struct lsr_route_key));
	bench->forward = forward_wrap(&bench->backend);
	bench->keeper = state_file ? keeper_open(state_file) : NULL;
	keeper_restore(bench->keeper, &bench->backend, config);
	forward_keep(bench->forward, bench->keeper);
	bench->lsr = lsr_create(bench->kernel, bench->forward, config);
}

void bench_start(struct bench *bench, struct config *config)
{
	bench_resume(bench, config, NULL);
}

void bench_kill(struct bench *bench)
{
	keeper_commit(bench->keeper);
}

struct config *bench_configure(struct bench *bench, struct config *config, msec_t now)
{
	struct config *old = bench->config;

	bench->config = config;
	lsr_configure(bench->lsr, config, now);
	return old;
}

void bench_stop(struct bench *bench)
{
	lsr_destroy(bench->lsr);
	forward_destroy(bench->forward);
	keeper_close(bench->keeper);
	kernel_destroy(bench->kernel);
	config_free(bench->config);
}

void bench_link(struct bench *bench, uint32_t ifindex, bool up, const char *address)
{
	struct kernel_link link = { ifindex, .up = up, .loopback = ifindex == 1,
				    .ethernet = ifindex != 1 };

	snprintf(link.name, sizeof(link.name), "e%u", ifindex);
	kernel_set_link(bench->kernel, &link);
	if (address)
		kernel_add_address(bench->kernel, ifindex, PREFIX(address));
}

void bench_route(struct bench *bench, const char *prefix, const char *hops)
{
	struct nexthop list[FORWARD_MAX_PATHS] = { 0 };
	char *copy, *rest;
	size_t count = 0;

	if (!hops) {
		kernel_remove_route(bench->kernel, PREFIX(prefix));
		return;
	}
	rest = copy = xstrdup(hops);
	for (char *word; (word = strsep(&rest, " ")) && *word; count++) {
		list[count].ifindex = strtoul(word, &word, 10);
		if (word[1])
			list[count].gateway = test_addr(word + 1);
	}
	kernel_set_route(bench->kernel, PREFIX(prefix), RTPROT_STATIC, NULL, list, count);
	free(copy);
}

const struct forward_entry *bench_label(const struct bench *bench, uint32_t label)
{
	return find(bench, lsr_route_key(label, &(struct prefix){ 0 }));
}

const struct forward_entry *bench_prefix(const struct bench *bench, uint16_t vrf,
					 const struct prefix *prefix)
{
	return find(bench, lsr_route_key(vrf, prefix));
}

uint64_t bench_fingerprint(const struct bench *bench)
{
	const struct kept *kept;
	uint64_t sum = 0;

	TREE_FOREACH(kept, &bench->entries) {
		struct entry_text text = entry_text(&kept->entry);

		for (size_t i = 0; i < sizeof(kept->key); i++)
			sum = 31 * sum + ((const uint8_t *)&kept->key)[i];
		for (const char *c = text.text; *c; c++)
			sum = 31 * sum + *c;
	}
	return sum;
}

struct entry_text entry_text(const struct forward_entry *entry)
{
	struct entry_text result = { "" };
	FILE *out = fmemopen(result.text, sizeof(result.text), "w");

	if (!entry || entry->action != FORWARD_SEND)
		fputs(!entry ? "none" : entry->action == FORWARD_POP ? "next" : "route", out);
	for (int i = 0; entry && i < entry->path_count + entry->backup_count; i++) {
		const struct forward_path *path = &entry->paths[i];

		fputs(i == entry->path_count ? "; else " : i ? "; " : "", out);
		for (int j = 0; j < path->depth; j++)
			fprintf(out, "%u ", path->labels[j].value);
		fprintf(out, "via %s", ADDR_TEXT(&path->via.gateway));
	}
	fclose(out);
	return result;
}
