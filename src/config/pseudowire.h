/* A pseudowire as a plain struct. */
#pragma once

#include "config/source_route.h"

struct config_pseudowire {
	char name[CONFIG_NAME_SIZE];
	uint32_t peer; /* its LSR ID, and its address */
	uint32_t id;
	uint32_t group;
	char interface[IF_NAMESIZE];
	uint16_t vlan; /* 0 for the whole interface */
	uint16_t mtu;  /* 0 for the interface's */
	bool control_word;
	bool status_tlv;
	uint16_t source_identifier; /* 0 for the router's */
};
