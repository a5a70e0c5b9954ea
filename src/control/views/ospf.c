/* The connection to ospfd, and the SI LSAs learned over it. */
#include "control/command.h"
#include "ospf/client.h"

static const struct column client_columns[] = {
	{ "connected", "Connected", COLUMN_BOOLEAN, .metric = "ospf_connected",
	  .help = "Whether the connection to ospfd's API is up." },
	{ "area", "Ready in areas", COLUMN_TEXT, .list = true },
	{ "problem", "Problem", .type = COLUMN_TEXT },
	{ 0 },
};

static const struct column lsa_columns[] = {
	{ "router", "Router", .type = COLUMN_TEXT },
	{ "area", "Area", .type = COLUMN_TEXT },
	{ "identifiers", "SIs", COLUMN_NUMBER, .list = true },
	{ 0 },
};

static void fill_client(struct page *page)
{
	const struct ospf_client *client = page->router->ospf;
	struct row *row = page_add_row(page);

	row_boolean(row, "connected", client->subscribed);
	VEC_FOREACH(area, &client->areas)
		row_text(row, "area", ROUTER_ID_TEXT(*area));
	row_text(row, "problem", client->problem.text);
}

static void fill_lsas(struct page *page)
{
	const struct ospf_lsa *lsa;

	PAGE_FOREACH(lsa, page, &page->router->ospf->database.lsas, NULL) {
		struct row *row = page_add_row(page);

		row_router_id(row, "router", ntohl(lsa->key.router));
		row_text(row, "area", ROUTER_ID_TEXT(ntohl(lsa->key.area)));
		VEC_FOREACH(identifier, &lsa->identifiers)
			row_number(row, "identifiers", *identifier);
	}
}

static bool runs_ospf(const struct router *router)
{
	return router->ospf != NULL;
}

static const struct table client_table = { .columns = client_columns, .fill = fill_client };
static const struct table lsa_table = { "lsa", lsa_columns, .fill = fill_lsas };
static const struct view ospf_view = { "ospf", { &client_table, &lsa_table }, runs_ospf };

const struct command ospf_commands[] = {
	{ "show ospf", .view = &ospf_view },
	{ 0 },
};
