#include "lib/ipfix/layout.h"

#include <stdlib.h>

/* By their names in IANA's registry. */
enum element {
	OCTET_DELTA_COUNT = 1,
	PACKET_DELTA_COUNT = 2,
	PROTOCOL_IDENTIFIER = 4,
	SOURCE_TRANSPORT_PORT = 7,
	SOURCE_IPV4_ADDRESS = 8,
	INGRESS_INTERFACE = 10,
	DESTINATION_TRANSPORT_PORT = 11,
	DESTINATION_IPV4_ADDRESS = 12,
	EGRESS_INTERFACE = 14,
	IP_NEXT_HOP_IPV4_ADDRESS = 15,
	SOURCE_IPV6_ADDRESS = 27,
	DESTINATION_IPV6_ADDRESS = 28,
	FLOW_DIRECTION = 61,
	IP_NEXT_HOP_IPV6_ADDRESS = 62,
	MPLS_TOP_LABEL_STACK_SECTION = 70,
	INTERFACE_NAME = 82,
	OCTET_TOTAL_COUNT = 85,
	PACKET_TOTAL_COUNT = 86,
	FLOW_ID = 148,
	OBSERVATION_DOMAIN_ID = 149,
	FLOW_START_MILLISECONDS = 152,
	FLOW_END_MILLISECONDS = 153,
	NOT_SENT_FLOW_TOTAL_COUNT = 166,
	MPLS_PAYLOAD_LENGTH = 194,
	IP_DIFF_SERV_CODE_POINT = 195,
	VRF_NAME = 236,
	OBSERVATION_DOMAIN_NAME = 300,
	OBSERVATION_TIME_MILLISECONDS = 323,
	OBSERVATION_TIME_NANOSECONDS = 325,
	MONITORING_INTERVAL_START = 359,
	MONITORING_INTERVAL_END = 360,

	OWN_ROLE = IPFIX_ENTERPRISE_BIT | 1,
	OWN_LAYER,
	OWN_DISTANCE,
	OWN_EDGE_TO_EDGE,
	OWN_FLOW_NAME,
	OWN_REPORT_COUNT,
	OWN_DOUBT,
	OWN_INTERFACE_ADDRESS,
	OWN_INTERFACE_PREFIX_LENGTH,
	OWN_SOURCE_IDENTIFIER,
	OWN_SOURCE_ROUTER,
	OWN_COUNTER_EPOCH,
	OWN_REQUESTER,
};

#define MAX_LABEL 0xfffff
#define MAX_DSCP 63

#define SIZE_OF(member) sizeof(((struct ipfix_record *)NULL)->member)
#define FIELD(element, type, length, member, max)                                                  \
	{                                                                                          \
		element, type, length, offsetof(struct ipfix_record, member), SIZE_OF(member), max \
	}

#define UP_TO(element, member, max) FIELD(element, IPFIX_UNSIGNED, SIZE_OF(member), member, max)
#define NUMBER(element, member) UP_TO(element, member, 0)
#define MILLISECONDS(element, member) FIELD(element, IPFIX_MILLISECONDS, 8, member, 0)
#define NANOSECONDS(element, member) FIELD(element, IPFIX_NANOSECONDS, 8, member, 0)
#define IPV4(element, member) FIELD(element, IPFIX_IPV4, 4, member, 0)
#define IPV6(element, member) FIELD(element, IPFIX_IPV6, 16, member, 0)
#define ADDRESS(element, member) FIELD(element, IPFIX_ADDRESS, IPFIX_VARIABLE, member, 0)
#define STRING(element, member) FIELD(element, IPFIX_STRING, IPFIX_VARIABLE, member, 0)

static const struct ipfix_field router_fields[] = {
	NUMBER(OBSERVATION_DOMAIN_ID, router_id),
	NUMBER(NOT_SENT_FLOW_TOTAL_COUNT, router.not_sent),
	STRING(OBSERVATION_DOMAIN_NAME, router.name),
	{ 0 },
};

static const struct ipfix_field interface_fields[] = {
	NUMBER(INGRESS_INTERFACE, interface.ifindex),
	STRING(INTERFACE_NAME, interface.name),
	ADDRESS(OWN_INTERFACE_ADDRESS, interface.address.addr),
	NUMBER(OWN_INTERFACE_PREFIX_LENGTH, interface.address.length),
	{ 0 },
};

static const struct ipfix_field report_fields[] = {
	UP_TO(FLOW_ID, report.flow_id, MAX_LABEL),
	MILLISECONDS(FLOW_START_MILLISECONDS, report.block.start),
	MILLISECONDS(FLOW_END_MILLISECONDS, report.block.end),
	UP_TO(FLOW_DIRECTION, report.direction, IPFIX_OUT),
	NUMBER(INGRESS_INTERFACE, report.in_ifindex),
	NUMBER(EGRESS_INTERFACE, report.out_ifindex),
	IPV4(IP_NEXT_HOP_IPV4_ADDRESS, report.next_hop),
	IPV6(IP_NEXT_HOP_IPV6_ADDRESS, report.next_hop),
	NUMBER(PACKET_DELTA_COUNT, report.packets),
	NUMBER(OCTET_DELTA_COUNT, report.bytes),
	NANOSECONDS(OBSERVATION_TIME_NANOSECONDS, report.marked_at),
	UP_TO(OWN_ROLE, report.role, IPFIX_EGRESS),
	UP_TO(OWN_LAYER, report.layer, IPFIX_SERVICE),
	NUMBER(OWN_DISTANCE, report.distance),
	FIELD(OWN_EDGE_TO_EDGE, IPFIX_BOOLEAN, 1, report.edge_to_edge, 0),
	STRING(OWN_FLOW_NAME, report.name),
	{ 0 },
};

static const struct ipfix_field block_end_fields[] = {
	NUMBER(OBSERVATION_DOMAIN_ID, router_id),
	MILLISECONDS(MONITORING_INTERVAL_START, block_end.block.start),
	MILLISECONDS(MONITORING_INTERVAL_END, block_end.block.end),
	NUMBER(OWN_REPORT_COUNT, block_end.reports),
	UP_TO(OWN_DOUBT, block_end.doubt, IPFIX_OVERFLOW),
	{ 0 },
};

static const struct ipfix_field source_fields[] = {
	NUMBER(OWN_SOURCE_IDENTIFIER, source.identifier),
	NUMBER(OWN_SOURCE_ROUTER, source.router),
	MILLISECONDS(OBSERVATION_TIME_MILLISECONDS, source.read_at),
	NUMBER(OWN_COUNTER_EPOCH, source.epoch),
	NUMBER(PACKET_TOTAL_COUNT, source.packets),
	NUMBER(OCTET_TOTAL_COUNT, source.bytes),
	{ 0 },
};

static const struct ipfix_field new_flow_fields[] = {
	MILLISECONDS(FLOW_START_MILLISECONDS, new_flow.seen.start),
	MILLISECONDS(FLOW_END_MILLISECONDS, new_flow.seen.end),
	IPV4(SOURCE_IPV4_ADDRESS, new_flow.tuple.source),
	IPV4(DESTINATION_IPV4_ADDRESS, new_flow.tuple.destination),
	IPV6(SOURCE_IPV6_ADDRESS, new_flow.tuple.source),
	IPV6(DESTINATION_IPV6_ADDRESS, new_flow.tuple.destination),
	NUMBER(PROTOCOL_IDENTIFIER, new_flow.tuple.protocol),
	NUMBER(SOURCE_TRANSPORT_PORT, new_flow.tuple.source_port),
	NUMBER(DESTINATION_TRANSPORT_PORT, new_flow.tuple.destination_port),
	UP_TO(IP_DIFF_SERV_CODE_POINT, new_flow.dscp, MAX_DSCP),
	NUMBER(PACKET_DELTA_COUNT, new_flow.packets),
	NUMBER(OCTET_DELTA_COUNT, new_flow.bytes),
	STRING(VRF_NAME, new_flow.vrf),
	{ 0 },
};

static const struct ipfix_field sample_fields[] = {
	NANOSECONDS(OBSERVATION_TIME_NANOSECONDS, sample.time),
	FIELD(MPLS_TOP_LABEL_STACK_SECTION, IPFIX_LABEL, 3, sample.label, 0),
	NUMBER(MPLS_PAYLOAD_LENGTH, sample.length),
	IPV4(SOURCE_IPV4_ADDRESS, sample.tuple.source),
	IPV4(DESTINATION_IPV4_ADDRESS, sample.tuple.destination),
	IPV6(SOURCE_IPV6_ADDRESS, sample.tuple.source),
	IPV6(DESTINATION_IPV6_ADDRESS, sample.tuple.destination),
	NUMBER(PROTOCOL_IDENTIFIER, sample.tuple.protocol),
	NUMBER(SOURCE_TRANSPORT_PORT, sample.tuple.source_port),
	NUMBER(DESTINATION_TRANSPORT_PORT, sample.tuple.destination_port),
	ADDRESS(OWN_REQUESTER, sample.requester),
	{ 0 },
};

const struct ipfix_layout ipfix_layouts[IPFIX_LAYOUT_COUNT] = {
	{ IPFIX_ROUTER, AF_UNSPEC, 1, router_fields },
	{ IPFIX_INTERFACE, AF_UNSPEC, 1, interface_fields },
	{ IPFIX_REPORT, AF_INET, 0, report_fields },
	{ IPFIX_REPORT, AF_INET6, 0, report_fields },
	{ IPFIX_REPORT, AF_UNSPEC, 0, report_fields },
	{ IPFIX_BLOCK_END, AF_UNSPEC, 1, block_end_fields },
	{ IPFIX_SOURCE, AF_UNSPEC, 0, source_fields },
	{ IPFIX_NEW_FLOW, AF_INET, 0, new_flow_fields },
	{ IPFIX_NEW_FLOW, AF_INET6, 0, new_flow_fields },
	{ IPFIX_SAMPLE, AF_INET, 0, sample_fields },
	{ IPFIX_SAMPLE, AF_INET6, 0, sample_fields },
	{ IPFIX_SAMPLE, AF_UNSPEC, 0, sample_fields },
};

const struct ipfix_field *ipfix_field_from(const struct ipfix_layout *layout,
					   const struct ipfix_field *field)
{
	while ((field->type == IPFIX_IPV4 && layout->family != AF_INET) ||
	       (field->type == IPFIX_IPV6 && layout->family != AF_INET6))
		field++;
	return field->element ? field : NULL;
}

static uint8_t family_of(const struct ipfix_record *record)
{
	switch (record->kind) {
	case IPFIX_REPORT:
		return record->report.next_hop.family;
	case IPFIX_NEW_FLOW:
		return record->new_flow.tuple.source.family;
	case IPFIX_SAMPLE:
		return record->sample.tuple.source.family;
	default:
		return AF_UNSPEC;
	}
}

const struct ipfix_layout *ipfix_layout_of(const struct ipfix_record *record)
{
	uint8_t family = family_of(record);

	for (size_t i = 0; i < IPFIX_LAYOUT_COUNT; i++)
		if (ipfix_layouts[i].kind == record->kind && ipfix_layouts[i].family == family)
			return &ipfix_layouts[i];
	abort();
}

static bool is_interval(const struct ipfix_interval *interval)
{
	return interval->end > interval->start && interval->end - interval->start <= UINT32_MAX;
}

bool ipfix_record_is_sound(const struct ipfix_record *record)
{
	const struct prefix *address = &record->interface.address;

	switch (record->kind) {
	case IPFIX_INTERFACE:
		return address->length <= 8 * addr_size(address->addr.family);
	case IPFIX_REPORT:
		return is_interval(&record->report.block);
	case IPFIX_BLOCK_END:
		return is_interval(&record->block_end.block);
	case IPFIX_NEW_FLOW:
		return is_interval(&record->new_flow.seen);
	default:
		return true;
	}
}
