/*
 * The two TUN devices between the kernel's IP routing and the pipeline, for the global table or for
 * a VRF, whose id then ends their names. They vanish with the process, unless they are lasting.
 * With only one, a packet that left an LSP for another would draw an ICMP redirect.
 */
#pragma once

#include <net/if.h>
#include <stdint.h>

#include "kernel/netlink.h"

#define TUN_PUSH "whence-push" /* the kernel routes packets into this, to be labelled */
#define TUN_POP "whence-pop"   /* and receives from this what leaves an LSP */
/* Linux 7.3 refuses a longer one. */
#define TUN_QUEUE_LENGTH INT16_MAX
#define LINK_DOWN_SETTING "ignore_routes_with_linkdown"

struct tun {
	int fd; /* or -1 */
	uint32_t ifindex;
	uint16_t vrf;
	char name[IF_NAMESIZE];
	bool lasting;  /* set by the caller: it is left to the next daemon, with its routes */
	bool filtered; /* likewise: it will get a tc filter */
};

/* Only one process in a network namespace can, so this also keeps a second daemon out. */
bool tun_open_push(struct tun *tun, uint16_t vrf, struct netlink *netlink, struct error *error);
bool tun_open_pop(struct tun *tun, uint16_t vrf, struct netlink *netlink, struct error *error);
/* Removes the device, lasting or not. */
void tun_close(struct tun *tun);
/* The VRF of a device with such a name, or 0. */
uint16_t tun_vrf(const char *name);
void tun_delete(uint32_t ifindex, struct netlink *netlink);

/* How many packets the kernel has dropped for want of room in a device's queue. */
bool link_overflows(uint32_t ifindex, struct netlink *netlink, uint64_t *count);
