/*
 * A client of FRR ospfd's API: it has ospfd flood this router's SIs, and learns the others'. It
 * keeps trying to connect. It borrows the loop, the LSR and the config. Views may read it.
 */
#pragma once

#include <event2/event.h>

#include "ospf/database.h"

struct ospf_client {
	struct event_base *loop;
	const struct config *config;
	struct ospf_database database;
	bool subscribed;
	VEC(uint32_t) untried; /* until then, the addresses on which OSPF may run */
	VEC(uint32_t) areas;   /* where ospfd is ready to flood */
	struct error problem;  /* the last one; empty once subscribed */

	struct event *timer;
	struct event *listener;		   /* until ospfd calls back */
	struct bufferevent *requests;	   /* our connection, which carries the replies too */
	struct bufferevent *notifications; /* ospfd's, once it has called back */
};

struct ospf_client *ospf_client_create(struct event_base *loop, struct lsr *lsr,
				       const struct config *config);
void ospf_client_configure(struct ospf_client *client, const struct config *config);
/* ospfd then flushes our LSAs. Accepts NULL. */
void ospf_client_destroy(struct ospf_client *client);
