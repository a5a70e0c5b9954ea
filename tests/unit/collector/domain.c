#include "tests/unit/collector/domain.h"

#include <inttypes.h>
#include <stdio.h>

struct domain *domain_create(void)
{
	struct domain *domain = xcalloc(1, sizeof(*domain));

	domain->settings = (struct join_settings){ PERIOD, WAIT, WINDOW, .max_flows = 10000 };
	domain->block = START;
	domain->flow_id = FLOW;
	domain->name = "flow";
	domain->layer = IPFIX_TRANSPORT;
	join_init(&domain->join, &domain->settings, (msec_t)START * PERIOD);
	return domain;
}

void domain_free(struct domain *domain)
{
	join_clear(&domain->join);
	VEC_FREE(&domain->sent.list);
	free(domain);
}

struct ipfix_interval domain_interval(const struct domain *domain)
{
	return (struct ipfix_interval){ domain->block * PERIOD, (domain->block + 1) * PERIOD };
}

struct addr domain_port_address(int router, int peer)
{
	return addr_from_u32(0x0a000001 | router << 16 | peer << 8);
}

struct ipfix_report *domain_report(struct domain *domain, int router,
				   enum ipfix_direction direction, int peer, uint64_t packets)
{
	struct ipfix_record record = { IPFIX_REPORT, router,
				       .report = { domain_interval(domain), packets } };
	struct ipfix_report *counted = &record.report;

	counted->flow_id = domain->flow_id;
	counted->direction = direction;
	counted->role = router < 20 ? IPFIX_INGRESS : router < 90 ? IPFIX_TRANSIT : IPFIX_EGRESS;
	counted->distance = router < 90 ? router / 10 - 1 : 1;
	*(direction == IPFIX_IN ? &counted->in_ifindex : &counted->out_ifindex) = peer;
	if (direction == IPFIX_OUT && peer)
		counted->next_hop = domain_port_address(peer, router);
	if (packets && domain->marked_at[router])
		counted->marked_at =
			1000 * (1000 * counted->block.start + domain->marked_at[router]);
	if (router < 20) {
		counted->layer = domain->layer;
		snprintf(counted->name, sizeof(counted->name), "%s", domain->name);
	}
	domain->reports[router] = !domain->stock[router];
	domain->counts[router]++;
	VEC_PUSH(&domain->sent.list, record);
	return &domain->sent.list.items[domain->sent.list.count - 1].report;
}

void domain_cross(struct domain *domain, int from, int to, uint64_t sent, uint64_t received)
{
	domain->linked[from][to] = domain->linked[to][from] = true;
	domain_report(domain, from, IPFIX_OUT, to, sent);
	domain_report(domain, to, IPFIX_IN, from, received);
}

void domain_deliver(struct domain *domain, int egress, uint64_t packets)
{
	domain_report(domain, egress, IPFIX_OUT, 0, packets);
}

void domain_chain(struct domain *domain, const uint64_t packets[5])
{
	static const int routers[] = { 10, 20, 30, 40, 90 };

	for (int i = 0; i < 4; i++)
		domain_cross(domain, routers[i], routers[i + 1], packets[i], packets[i + 1]);
	domain_deliver(domain, 90, packets[4]);
}

static void end_block(struct domain *domain, int router)
{
	struct ipfix_record end = { IPFIX_BLOCK_END, router,
				    .block_end = { domain_interval(domain), domain->counts[router],
						   domain->doubt[router] } };

	for (int peer = 0; peer < ROUTERS; peer++) {
		struct ipfix_record port = {
			IPFIX_INTERFACE, router,
			.interface = { peer, "", { domain_port_address(router, peer), 24 } }
		};

		snprintf(port.interface.name, IF_NAMESIZE, "to-%d", peer);
		if (domain->linked[router][peer])
			VEC_PUSH(&domain->sent.list, port);
	}
	VEC_PUSH(&domain->sent.list, end);
}

void domain_end_blocks(struct domain *domain)
{
	for (int router = 0; router < ROUTERS; router++)
		if (domain->reports[router])
			end_block(domain, router);
	memset(domain->counts, 0, sizeof(domain->counts));
}

msec_t domain_reading_time(const struct domain *domain)
{
	return (msec_t)(domain->block + 1) * PERIOD + PERIOD / 2;
}

void domain_transmit(struct domain *domain)
{
	VEC_FOREACH(record, &domain->sent.list)
		if (!domain->silent[record->router_id] && !domain->stock[record->router_id])
			join_add(&domain->join, record, domain_reading_time(domain));
	domain->sent.list.count = 0;
}

void domain_close_at_deadline(struct domain *domain)
{
	join_run(&domain->join, (msec_t)(domain->block + 2) * PERIOD + WAIT);
	ck_assert_uint_eq(domain->join.results.window.latest, domain->block);
	domain->block++;
}

void domain_finish(struct domain *domain)
{
	domain_end_blocks(domain);
	domain_transmit(domain);
	domain_close_at_deadline(domain);
}

const struct result *domain_result(const struct domain *domain, uint32_t flow_id)
{
	return tree_find(&domain->join.results.by_id, &flow_id);
}

const struct sample *domain_latest(const struct domain *domain, const struct series *series)
{
	return series_at(series, &domain->join.results.window, WINDOW - 1);
}

static void print_ends(FILE *out, const struct end *ends)
{
	for (int i = 0; i < PLACE_MAX_ENDS && ends[i].router; i++)
		fprintf(out, "%s%u", i ? "+" : "", ends[i].router);
}

static void print_sample(FILE *out, const struct sample *sample)
{
	static const char *const verdicts[] = { "",	      "",	  "missing",
						"unbalanced", "mistimed", "unseen" };

	if (sample->verdict == VERDICT_COUNTED)
		fprintf(out, " %" PRIu64 "/%" PRIu64, sample->lost, sample->sent);
	else
		fprintf(out, " %s", verdicts[sample->verdict]);
}

const char *domain_path_text(struct domain *domain)
{
	const struct result *result = domain_result(domain, FLOW);
	FILE *out = fmemopen(domain->text, sizeof(domain->text), "w");

	VEC_FOREACH(hop, &result->hops) {
		const struct place *place = &hop->site->place;
		const struct sample *sample = domain_latest(domain, &hop->series);

		if (!sample->verdict || (place->kind == PLACE_ROUTER && !sample->lost))
			continue;
		print_ends(out, place->from);
		fputs(place->kind == PLACE_LINK ? "-" : place->kind == PLACE_SPAN ? "~" : "", out);
		print_ends(out, place->to);
		print_sample(out, sample);
		fputs(", ", out);
	}
	fputs("all", out);
	print_sample(out, domain_latest(domain, &result->whole));
	fclose(out);
	return domain->text;
}
