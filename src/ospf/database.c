#include "ospf/database.h"

static void enter(struct ospf_database *database, struct ospf_lsa *lsa)
{
	uint32_t router = ntohl(lsa->key.router);

	tree_insert(&database->lsas, lsa);
	VEC_FOREACH(identifier, &lsa->identifiers)
		source_claim(&database->lsr->sources, *identifier, router, SOURCE_OSPF);
	lsr_vouch(database->lsr, router, true);
}

static void retire(struct ospf_database *database, struct ospf_lsa *lsa)
{
	uint32_t router = ntohl(lsa->key.router);

	VEC_FOREACH(identifier, &lsa->identifiers)
		source_unclaim(&database->lsr->sources, *identifier, router, SOURCE_OSPF);
	lsr_vouch(database->lsr, router, false);
	VEC_FREE(&lsa->identifiers);
	free(lsa);
}

void ospf_database_init(struct ospf_database *database, struct lsr *lsr)
{
	database->lsr = lsr;
	tree_init(&database->lsas, sizeof(struct ospf_lsa_key));
}

/* The new LSA goes in before the old one goes out, so that a refresh disturbs nothing. */
void ospf_database_update(struct ospf_database *database, const struct ospf_api_message *message)
{
	struct ospf_lsa lsa = { .key = { htonl(message->router), htonl(message->area),
					 htonl(message->opaque_id) } };
	struct ospf_lsa *old = tree_remove(&database->lsas, &lsa);
	struct reader tlvs = message->tlvs;
	uint16_t identifier;

	while (!message->flushed && ospf_source_next(&tlvs, &identifier))
		if (identifier >= SOURCE_FIRST_IDENTIFIER)
			VEC_PUSH(&lsa.identifiers, identifier);
	if (lsa.identifiers.count)
		enter(database, xmemdup(&lsa, sizeof(lsa)));
	if (old)
		retire(database, old);
}

void ospf_database_clear(struct ospf_database *database)
{
	struct ospf_lsa *lsa;

	TREE_FOREACH(lsa, &database->lsas)
		retire(database, tree_remove(&database->lsas, lsa));
	tree_clear(&database->lsas, NULL);
}
