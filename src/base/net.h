/* Sockets for the routing protocols. The caller owns each descriptor. On failure, see errno. */
#pragma once

#include <event2/event.h>
#include <stdbool.h>
#include <stdint.h>

#include "lib/addr.h"

/*
 * The firewall mark on whence's own protocol traffic. Marked packets follow the IGP's routes and
 * are never steered into an LSP, so a session does not depend on the labels that it signals.
 */
#define NET_CONTROL_MARK 0x77680000

#define NET_MAX_TTL 255

/* An accepted connection, and what its SYN looked like. */
struct net_arrival {
	struct addr local;
	struct addr remote;
	uint8_t ttl;	/* 0 if unknown */
	bool is_signed; /* with TCP-MD5, which the kernel has verified */
};

bool net_set_option(int fd, int level, int name, int value);
/* Closes a socket that could not be set up. Keeps errno, and returns -1. */
int net_abandon(int fd);
/* Frees the event, and closes its socket. Accepts NULL. */
void net_unwatch(struct event *event);

/* Non-blocking, marked, in the network control class, and sending TTL 255. -1 on failure. */
int net_socket(uint8_t family, int type);
bool net_bind(int fd, const struct addr *addr, uint16_t port);
/* Starts to connect. When the socket is writable, net_connect_result() gives 0 or an errno. */
bool net_connect(int fd, const struct addr *addr, uint16_t port);
int net_connect_result(int fd);

/* Confines the socket to an interface, unless that is NULL. */
bool net_bind_device(int fd, const char *device);

/*
 * Listens on every address of the family. One with a device takes that interface's connections from
 * a general one that has SO_REUSEPORT. Both return -1 on failure.
 */
int net_listen(uint8_t family, uint16_t port, const char *device);
int net_accept(int listener, struct net_arrival *arrival);

/* Sets the TCP-MD5 key (RFC 2385) for one remote address. NULL removes it. */
bool net_set_md5(int fd, const struct addr *remote, const char *key);
/* GTSM (RFC 5082). 0 accepts any TTL. */
bool net_set_min_ttl(int fd, uint8_t family, int ttl);
