#include "config/key_chain.h"

#include "config/secret.h"

static bool read_lifetime(const struct lyd_node *node, struct config_lifetime *lifetime,
			  struct error *error)
{
	lifetime->start = node_time_or(node, "start", INT64_MIN);
	lifetime->end = node_time_or(node, "end", INT64_MAX);
	return lifetime->start < lifetime->end ||
	       node_refuse(node, error, "the end must come after the start");
}

static bool read_secret(const struct lyd_node *node, struct ldp_key *key, struct error *error)
{
	char *secret;
	bool prepared;

	if (!secret_read(node, "key-string", &secret, error))
		return false;
	if (!secret)
		return node_refuse(node, error, "a key needs a key-string or a key-string-file");
	prepared = ldp_key_prepare(key, reader_of(secret, strlen(secret)));
	text_free(secret);
	return prepared || node_refuse(node, error, "OpenSSL here does not offer %s",
				       node_text(node, "algorithm"));
}

static bool read_key(const struct lyd_node *node, struct config_key *key, struct error *error)
{
	key->key.id = node_number(node, "id");
	key->key.algorithm = node_enum(node, "algorithm");
	return read_secret(node, &key->key, error) &&
	       read_lifetime(node_find(node, "send-lifetime"), &key->send, error) &&
	       read_lifetime(node_find(node, "accept-lifetime"), &key->accept, error);
}

/* The keys are sized first, since growing them would leave copies behind. */
static bool read_chain(const struct lyd_node *node, struct config_key_chain *chain,
		       struct error *error)
{
	size_t count = 0;

	chain->name = xstrdup(node_text(node, "name"));
	NODE_FOREACH(key, node, "key")
		count++;
	VEC_RESERVE(&chain->keys, count);
	NODE_FOREACH(key, node, "key")
		if (!read_key(key, &chain->keys.items[chain->keys.count++], error))
			return false;
	return true;
}

bool config_read_key_chains(const struct lyd_node *parent, struct config_key_chain **list,
			    struct error *error)
{
	NODE_FOREACH(node, parent, "key-chain") {
		*list = xmemdup(&(struct config_key_chain){ .next = *list }, sizeof(**list));
		if (!read_chain(node, *list, error))
			return false;
	}
	return true;
}

void config_free_key_chains(struct config_key_chain *list)
{
	for (struct config_key_chain *next; list; list = next) {
		next = list->next;
		explicit_bzero(list->keys.items, list->keys.count * sizeof(*list->keys.items));
		VEC_FREE(&list->keys);
		free(list->name);
		free(list);
	}
}

const struct config_key_chain *config_key_chain(const struct config_key_chain *list,
						const char *name)
{
	for (; name && list; list = list->next)
		if (!strcmp(list->name, name))
			return list;
	return NULL;
}

/* Current keys come first, the newest of them; then those that ended last; then the soonest. */
static int compare(struct config_lifetime a, struct config_lifetime b, time_t now)
{
	bool a_holds = config_lifetime_holds(a, now), b_holds = config_lifetime_holds(b, now);

	if (a_holds != b_holds)
		return b_holds - a_holds;
	if (a_holds)
		return (a.start < b.start) - (a.start > b.start);
	if (now >= a.start && now >= b.start)
		return (a.end < b.end) - (a.end > b.end);
	return (a.start > b.start) - (a.start < b.start);
}

const struct config_key *config_key_to_send(const struct config_key_chain *chain, time_t now)
{
	const struct config_key *best = chain->keys.items;

	VEC_FOREACH(key, &chain->keys) {
		int order = compare(key->send, best->send, now);

		if (order < 0 || (!order && key->key.id < best->key.id))
			best = key;
	}
	return best;
}

const struct config_key *config_key_to_accept(const struct config_key_chain *chain, uint32_t id,
					      time_t now)
{
	const struct config_key *found = NULL;

	VEC_FOREACH(key, &chain->keys)
		if (key->key.id == id)
			found = key;
	if (!found || now < found->accept.start)
		return NULL;
	if (now < found->accept.end)
		return found;
	VEC_FOREACH(key, &chain->keys)
		if (compare(key->accept, found->accept, now) < 0)
			return NULL;
	return found;
}
