/* Pseudowires: what was signalled, what they push, what they carried, and why one is down. */
#include "ldp/pseudowire.h"

#include "control/command.h"
#include "control/views/entry.h"

static const struct column wire_columns[] = {
	{ "name", "Name", COLUMN_TEXT, .key = true },
	{ "up", "Up", COLUMN_BOOLEAN, .metric = "pseudowire_up",
	  .help = "Whether both ends agree and can forward." },
	{ "peer", "Peer", .type = COLUMN_TEXT },
	{ "pw-id", "PW ID", .type = COLUMN_NUMBER },
	{ "circuit", "Circuit", .type = COLUMN_TEXT },
	{ "vlan", "VLAN", .type = COLUMN_NUMBER, .rare = true },
	{ "local-label", "Label", .type = COLUMN_LABEL },
	{ "remote-label", NULL, .type = COLUMN_LABEL },
	{ "control-word", "CW", .type = COLUMN_BOOLEAN },
	{ "status-tlv", NULL, .type = COLUMN_BOOLEAN },
	{ "mtu", "MTU", .type = COLUMN_NUMBER },
	{ "source-label", NULL, .type = COLUMN_NUMBER },
	{ "sent-packets", "Sent", COLUMN_COUNTER, .metric = "pseudowire_sent_packets_total",
	  .help = "Frames sent to the peer." },
	{ "sent-bytes", NULL, COLUMN_COUNTER, .metric = "pseudowire_sent_bytes_total",
	  .help = "Bytes sent to the peer, under the label stack." },
	{ "received-packets", "Received", COLUMN_COUNTER,
	  .metric = "pseudowire_received_packets_total", .help = "Frames from the peer." },
	{ "received-bytes", NULL, COLUMN_COUNTER, .metric = "pseudowire_received_bytes_total",
	  .help = "Bytes from the peer, under the label stack." },
	{ "reason", "Why down", .type = COLUMN_TEXT, .rare = true },
	{ 0 },
};

static const struct column path_columns[] = {
	{ "out-labels", "Pushes", COLUMN_LABEL, .list = true },
	{ "next-hop", "Next hop", .type = COLUMN_TEXT },
	{ "interface", "Interface", .type = COLUMN_TEXT },
	{ 0 },
};

static void set_traffic(struct row *row, struct forward *forward, const struct lsr_pseudowire *wire)
{
	struct forward_counter sent = forward_circuit_counter(forward, &wire->circuit);
	struct forward_counter received = { 0 };

	if (wire->labels.local != LABEL_NONE)
		received = forward_label_counter(forward, wire->labels.local);
	row_number(row, "sent-packets", sent.packets);
	row_number(row, "sent-bytes", sent.bytes);
	row_number(row, "received-packets", received.packets);
	row_number(row, "received-bytes", received.bytes);
}

static void set_signalling(struct row *row, const struct ldp *ldp,
			   const struct config_pseudowire *config)
{
	const struct ldp_pseudowire *pw = ldp_pseudowire_find(ldp, config->peer, config->id);

	row_boolean(row, "up", ldp_pseudowire_state(ldp, pw) == PW_UP);
	row_text(row, "reason", ldp_pseudowire_explain(ldp, pw).text);
	row_label(row, "local-label", pw->sent.label);
	row_label(row, "remote-label", pw->received.label);
	if (pw->sent.label == LABEL_NONE)
		return;
	row_boolean(row, "control-word", pw->sent.fec.control_word);
	row_boolean(row, "status-tlv", pw->sent.has_status && !pw->negotiation.no_status_tlv);
}

static void set_paths(struct row *row, const struct lsr *lsr, const struct lsr_pseudowire *wire)
{
	struct forward_entry entry;

	stack_for_pseudowire(lsr, wire, false, &entry);
	row_source_label(row, &entry);
	for (int i = 0; i < entry.path_count; i++) {
		struct row *path = row_add_nested(row);

		row_stack(path, &entry.paths[i]);
		row_via(path, lsr->kernel, &entry.paths[i].via);
	}
}

static void fill_wires(struct page *page)
{
	const struct router *router = page->router;
	const struct lsr_pseudowire *wire;

	PAGE_FOREACH(wire, page, &router->lsr->pseudowires, NULL) {
		struct row *row = page_add_row(page);

		row_text(row, "name", wire->name);
		row_router_id(row, "peer", wire->config->peer);
		row_number(row, "pw-id", wire->config->id);
		row_text(row, "circuit", wire->config->interface);
		if (wire->config->vlan)
			row_number(row, "vlan", wire->config->vlan);
		if (wire->mtu)
			row_number(row, "mtu", wire->mtu);
		set_signalling(row, router->ldp, wire->config);
		set_traffic(row, router->forward, wire);
		set_paths(row, router->lsr, wire);
	}
}

static const struct table path_table = { "path", .columns = path_columns };
static const struct table wire_table = { "pseudowire", wire_columns, &path_table, fill_wires };
static const struct view wires_view = { "pseudowires", { &wire_table }, router_runs_ldp };

const struct command pseudowire_commands[] = {
	{ "show pseudowire", .view = &wires_view },
	{ 0 },
};
