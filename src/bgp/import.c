#include "bgp/import.h"

#include "base/log.h"
#include "bgp/policy.h"
#include "bgp/restart.h"
#include "bgp/signal.h"
#include "lib/bgp/as_path.h"
#include "lib/bgp/update.h"

/* Makes routes from one set of attributes, and reuses the last path where it can. */
struct importer {
	struct bgp_intake *intake;
	const struct bgp_attrs *received;
	enum bgp_rejection rejection; /* that holds whatever the prefix */
	const struct config_bgp_statement *statement;
	const struct bgp_path *path;
};

static bool in_cluster_list(struct reader list, uint32_t cluster_id)
{
	while (list.left)
		if (read_u32(&list) == cluster_id)
			return true;
	return false;
}

/* RFC 4271 sections 6.3 and 9.1.2, RFC 5065 section 4, RFC 4456 section 8. */
static enum bgp_rejection find_loop(const struct bgp_peer *peer, const struct bgp_attrs *attrs)
{
	const struct config *config = peer->bgp->config;
	struct reader path = bgp_attr(attrs, BGP_AS_PATH);

	if (as_path_contains(path, config->bgp.public_as, false) ||
	    as_path_contains(path, config->bgp.as, true))
		return BGP_AS_LOOP;
	if (bgp_attr_number(attrs, BGP_ORIGINATOR_ID, 0) == config->router_id ||
	    in_cluster_list(bgp_attr(attrs, BGP_CLUSTER_LIST), config->bgp.cluster_id))
		return BGP_REFLECTION_LOOP;
	if (addr_equal(&attrs->next_hop, &peer->local_address))
		return BGP_OWN_NEXT_HOP;
	return BGP_ACCEPTED;
}

static struct importer importer_of(struct bgp_intake *intake, const struct bgp_attrs *received)
{
	return (struct importer){ .intake = intake,
				  .received = received,
				  .rejection = find_loop(intake->peer, received) };
}

static void importer_finish(struct importer *importer)
{
	bgp_path_drop(importer->intake->peer->bgp, importer->path);
	importer->path = NULL;
}

static const struct bgp_path *make_path(const struct importer *importer,
					const struct bgp_labels *labels)
{
	struct bgp_peer *peer = importer->intake->peer;
	struct bgp_path draft = { .peer = peer,
				  .kind = BGP_LEARNED,
				  .received = importer->received,
				  .stack = labels->depth > 1 ? labels : NULL,
				  .rejection = importer->rejection };
	union bgp_attrs_buffer buffer;

	if (importer->statement) {
		draft.attrs = bgp_attrs_copy(&buffer, importer->received);
		if (!peer->config->sl_session)
			bgp_signals_strip(peer->bgp->config, &buffer.attrs);
		bgp_statement_apply(importer->statement, &buffer.attrs);
	} else if (!draft.rejection) {
		draft.rejection = BGP_REJECTED_BY_POLICY;
	}
	return bgp_path_get(peer->bgp, draft);
}

static struct bgp_dest *import_route(struct importer *importer, const struct bgp_nlri *nlri)
{
	const struct config_bgp_statement *statement = NULL;

	if (!importer->rejection)
		statement = bgp_policy_match(importer->intake->peer->config->import, &nlri->prefix,
					     importer->received);
	if (!importer->path || statement != importer->statement || importer->path->stack ||
	    nlri->labels.depth > 1) {
		importer_finish(importer);
		importer->statement = statement;
		importer->path = make_path(importer, &nlri->labels);
	}
	return bgp_route_set(importer->intake->table, nlri, importer->path);
}

void bgp_import_again(struct bgp_chore *chore)
{
	struct bgp_intake *intake = CONTAINER_OF(chore, struct bgp_intake, review);
	const struct bgp_path source = { .peer = intake->peer, .kind = BGP_LEARNED };
	struct importer importer = { .intake = intake };

	for (struct bgp_dest *dest; (dest = bgp_chore_next(chore));) {
		const struct bgp_route *route = bgp_route_find(dest, &source);
		struct bgp_nlri nlri;

		if (route->path->received != importer.received) {
			importer_finish(&importer);
			importer = importer_of(intake, route->path->received);
		}
		bgp_dest_nlri(intake->table, dest, &nlri);
		bgp_route_labels(route, &nlri.labels);
		import_route(&importer, &nlri);
	}
	importer_finish(&importer);
}

/*
 * Some speakers withdraw with the whole stack, whose lower labels can pass for the start of a
 * prefix. That reading wins only where it names a route of theirs, labels and all.
 */
static bool names_a_stack(const struct bgp_intake *intake, struct reader *field,
			  const struct bgp_path *source, struct bgp_nlri *nlri)
{
	struct reader rest = *field;
	const struct bgp_route *route;
	const struct bgp_dest *dest;

	if (!bgp_nlri_read(&rest, intake->table->family, nlri) || nlri->labels.depth < 2)
		return false;
	dest = bgp_dest_find(intake->table, nlri);
	route = dest ? bgp_route_find(dest, source) : NULL;
	if (!route || !route->path->stack || route->label != nlri->labels.values[0])
		return false;
	*field = rest;
	return true;
}

/* A field of announcements is read as such, even where a fault makes it a withdrawal. */
static bool withdraw_field(struct bgp_intake *intake, struct reader field, bool announced)
{
	const struct bgp_path source = { .peer = intake->peer, .kind = BGP_LEARNED };
	enum bgp_family family = intake->table->family;
	struct bgp_nlri nlri;

	while (field.left) {
		if (announced ? !bgp_nlri_read(&field, family, &nlri)
			      : !names_a_stack(intake, &field, &source, &nlri) &&
					!bgp_withdrawal_read(&field, family, &nlri))
			return false;
		bgp_route_withdraw(intake->table, &nlri, &source);
		intake->peer->bgp->agenda.arrivals++;
	}
	return true;
}

static void prefetch(const struct bgp_table *table, struct reader field)
{
	struct bgp_nlri nlri;

	while (field.left && bgp_nlri_read(&field, table->family, &nlri))
		bgp_dest_prefetch(table, &nlri);
}

static bool announce_field(struct bgp_intake *intake, struct reader field,
			   const struct bgp_attrs *attrs)
{
	struct importer importer = importer_of(intake, attrs);
	struct bgp_nlri nlri;
	bool valid = true;

	prefetch(intake->table, field);
	while (field.left && (valid = bgp_nlri_read(&field, intake->table->family, &nlri))) {
		bgp_intake_note(intake, import_route(&importer, &nlri));
		intake->peer->bgp->agenda.arrivals++;
	}
	importer_finish(&importer);
	return valid;
}

/* NULL for a field that is empty, or of a family that the session lacks. */
static struct bgp_intake *intake_for(struct bgp_peer *peer, const struct bgp_nlri_field *field)
{
	if (!field->nlri.left || !peer->channels[field->family].open)
		return NULL;
	return &peer->intakes[field->family];
}

static bool apply_update(struct bgp_peer *peer, struct bgp_update *update,
			 struct bgp_notification *error)
{
	struct bgp_intake *intake;

	for (size_t i = 0; i < BGP_FIELD_COUNT; i++)
		if ((intake = intake_for(peer, &update->withdrawn[i])) &&
		    !withdraw_field(intake, update->withdrawn[i].nlri, false))
			return bgp_fail(error, BGP_INVALID_NETWORK_FIELD);
	for (size_t i = 0; i < BGP_FIELD_COUNT; i++) {
		const struct bgp_nlri_field *field = &update->announced[i];

		intake = intake_for(peer, field);
		if (!intake)
			continue;
		update->buffer.attrs.next_hop = field->next_hop;
		if (update->remedy == BGP_TREAT_AS_WITHDRAW
			    ? !withdraw_field(intake, field->nlri, true)
			    : !announce_field(intake, field->nlri, &update->buffer.attrs))
			return bgp_fail(error, BGP_INVALID_NETWORK_FIELD);
		if (!bgp_within_prefix_limit(intake, error))
			return false;
	}
	return true;
}

/* With SL_SESSION off, the draft has even a malformed SLC attribute ignored quietly. */
static void report_fault(struct bgp_peer *peer, const struct bgp_update *update)
{
	bool withdrawn = update->remedy == BGP_TREAT_AS_WITHDRAW;

	if (update->faulty_type == peer->dialect.slc_type && !peer->config->sl_session &&
	    !withdrawn)
		return;
	peer->malformed_updates++;
	if (bgp_peer_may_complain(peer))
		log_warning("%s: attribute %u is malformed, repeated or missing, so %s", peer->name,
			    update->faulty_type,
			    withdrawn ? "its routes are taken as withdrawn" : "it is discarded");
}

bool bgp_import_update(struct bgp_peer *peer, struct reader body, struct bgp_notification *error)
{
	struct bgp_update update;

	if (!bgp_update_read(body, &peer->dialect, &update, error))
		return false;
	if (update.remedy)
		report_fault(peer, &update);
	if (update.end_of_rib != BGP_NO_FAMILY)
		bgp_restart_end_of_rib(peer, update.end_of_rib);
	return apply_update(peer, &update, error);
}

/* RFC 4486 section 4. */
bool bgp_within_prefix_limit(const struct bgp_intake *intake, struct bgp_notification *error)
{
	uint32_t limit = intake->peer->config->max_prefixes;
	struct writer data = writer_of(error->data, sizeof(error->data));

	if (intake->current.count <= limit)
		return true;
	write_u16(&data, bgp_families[intake->table->family].afi);
	write_u8(&data, bgp_families[intake->table->family].safi);
	write_u32(&data, limit);
	error->error = BGP_TOO_MANY_PREFIXES;
	error->size = data.used;
	return false;
}
