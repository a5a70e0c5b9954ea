/* The veth pair that takes steered packets to XDP, which sees only what a device receives. */
#pragma once

#include "kernel/netlink.h"

#define DEVICE_FEED "whence-feed"
#define DEVICE_FED "whence-xdp"

/* One that an earlier daemon left is used as it is. */
bool device_create_pair(struct netlink *netlink, struct error *error);
void device_delete_pair(struct netlink *netlink);

/* `command` is one of the structs in linux/ethtool.h. False, with errno, on failure. */
bool device_ethtool(const char *name, void *command);
