#include <jansson.h>

#include "tests/unit/control/output.h"

static const struct column port_columns[] = {
	{ "port-name", "Port", COLUMN_TEXT, .key = true },
	{ "up", "Up", COLUMN_BOOLEAN, .metric = "up", .help = "Up." },
	{ "age", "Age", .type = COLUMN_SECONDS },
	{ "label", NULL, .type = COLUMN_LABEL },
	{ 0 },
};

static const struct column lane_columns[] = {
	{ "label", "Label", COLUMN_LABEL, .key = true },
	{ "packets", "Packets", COLUMN_COUNTER, .metric = "packets_total", .help = "Packets." },
	{ "stack", "Stack", COLUMN_LABEL, .list = true },
	{ 0 },
};

static void fill_ports(struct page *page)
{
	struct row *port = page_add_row(page);
	struct row *lane = row_add_nested(port);

	row_text(port, "port-name", "eth0");
	row_boolean(port, "up", true);
	row_duration(port, "age", SECONDS(3725));
	row_label(port, "label", 99);
	row_label(lane, "label", 3);
	row_number(lane, "packets", 5000000000);
	lane = row_add_nested(port);
	row_label(lane, "label", 17);
	row_number(lane, "packets", 1);
	row_label(lane, "stack", 11);
	row_label(lane, "stack", 11);
	port = page_add_row(page);
	row_text(port, "port-name", "\"\n\xff");
	row_duration(port, "age", SECONDS(90060));
}

static const struct table lane_table = { "lane", .columns = lane_columns };
static const struct table port_table = { "port", port_columns, &lane_table, fill_ports };
static const struct view port_view = { "a/b", .tables = { &port_table } };

TEST(text_is_aligned_and_escaped)
{
	assert_output(output_of(render_text(NULL, &port_view, NULL)),
		      "Port       Up   Age       Label        Packets  Stack\n"
		      "eth0       yes  01:02:05  imp-null  5000000000  -\n"
		      "eth0                      17                 1  11/11\n"
		      "\"\\012\\377  -    1d01h01m  -                  -  -\n");
}

TEST(json_follows_rfc_7951)
{
	char *text = output_of(render_json(NULL, &port_view, NULL));
	json_t *actual = json_loads(text, JSON_REJECT_DUPLICATES, NULL);
	json_t *expected = json_loads(
		"{\"whence:state\": {\"a\": {\"b\": {\"port\": ["
		"{\"port-name\": \"eth0\", \"up\": true, \"age\": 3725, \"label\": 99, \"lane\": ["
		"  {\"label\": 3, \"packets\": \"5000000000\", \"stack\": []},"
		"  {\"label\": 17, \"packets\": \"1\", \"stack\": [11, 11]}]},"
		"{\"port-name\": \"\\\"\\\\012\\\\377\", \"age\": 90060, \"lane\": []}]}}}}",
		0, NULL);

	ck_assert_msg(json_equal(actual, expected), "%s", text);
	json_decref(actual);
	json_decref(expected);
	free(text);
}

TEST(metrics_are_grouped_by_family_and_labelled_by_keys)
{
	const struct view *view = &port_view;

	assert_output(output_of(render_metrics(NULL, &view, 1)),
		      "# HELP whence_up Up.\n"
		      "# TYPE whence_up gauge\n"
		      "whence_up{port_name=\"eth0\"} 1\n"
		      "# HELP whence_packets_total Packets.\n"
		      "# TYPE whence_packets_total counter\n"
		      "whence_packets_total{port_name=\"eth0\",label=\"3\"} 5000000000\n"
		      "whence_packets_total{port_name=\"eth0\",label=\"17\"} 1\n");
}
