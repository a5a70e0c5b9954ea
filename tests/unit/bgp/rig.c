#include "tests/unit/bgp/rig.h"

#include <stdarg.h>
#include <stdio.h>
#include <unistd.h>

#include "forward/restart/keeper.h"
#include "lib/bgp/update.h"

#define LOCAL_ADDRESS "10.0.0.254"

static struct config *parse(const char *members)
{
	char *text = xasprintf("{'whence:router': {'router-id': '192.0.2.1', %s}}", members);
	struct config *config;
	struct error error;

	for (char *quote = text; (quote = strchr(quote, '\''));)
		*quote = '"';
	config = config_parse("test", text, strlen(text), &error);
	ck_assert_msg(config, "%s", error.text);
	free(text);
	return config;
}

PRINTF_LIKE(1, 0) static struct config *parse_format(const char *format, va_list arguments)
{
	char members[8192];

	vsnprintf(members, sizeof(members), format, arguments);
	return parse(members);
}

static struct wire *attach(struct rig *rig, struct bgp_connection *connection)
{
	struct wire *wire = xcalloc(1, sizeof(*wire));

	*wire = (struct wire){ rig, connection, .peer = connection->peer };
	tree_init(&wire->routes, sizeof(struct heard_key));
	VEC_PUSH(&rig->wires, wire);
	return connection->socket = wire;
}

static int on_connect(void *context, struct bgp_connection *connection)
{
	struct rig *rig = context;

	rig->outgoing = attach(rig, connection);
	rig->attempts++;
	return 0;
}

static struct heard_key key_of(enum bgp_family family, const struct bgp_nlri *nlri)
{
	struct heard_key key = { family, .prefix = nlri->prefix };

	memcpy(key.distinguisher, &nlri->distinguisher, sizeof(key.distinguisher));
	return key;
}

static void forget(void *item)
{
	struct heard *heard = item;

	if (heard)
		free(heard->attrs);
	free(heard);
}

/* `attrs` is NULL for withdrawals. */
static void hear_field(struct wire *wire, struct bgp_nlri_field *field, struct bgp_attrs *attrs)
{
	while (field->nlri.left) {
		struct bgp_nlri nlri;
		struct heard heard;

		ck_assert((attrs ? bgp_nlri_read : bgp_withdrawal_read)(&field->nlri, field->family,
									&nlri));
		heard = (struct heard){ key_of(field->family, &nlri), .labels = nlri.labels };
		forget(tree_remove(&wire->routes, &heard));
		if (!attrs)
			continue;
		attrs->next_hop = field->next_hop;
		heard.attrs = xmemdup(attrs, bgp_attrs_size(attrs));
		tree_insert(&wire->routes, xmemdup(&heard, sizeof(heard)));
	}
}

/* It reads as an internal neighbor would, since that one drops no attribute. */
static void hear_update(struct wire *wire, struct reader body)
{
	struct bgp_dialect dialect = { BGP_INTERNAL, wire->peer->dialect.four_byte_as, 250 };
	struct bgp_notification error;
	struct bgp_update update;

	ck_assert(bgp_update_read(body, &dialect, &update, &error) && !update.remedy);
	wire->ends_of_rib += update.end_of_rib != BGP_NO_FAMILY;
	for (size_t i = 0; i < BGP_FIELD_COUNT; i++) {
		hear_field(wire, &update.withdrawn[i], NULL);
		hear_field(wire, &update.announced[i], &update.buffer.attrs);
	}
}

static void hear(struct wire *wire, struct reader bytes)
{
	while (bytes.left) {
		struct bgp_notification error;
		struct reader body;
		uint8_t type;
		size_t size;

		ck_assert(
			bgp_header_read(read_view(&bytes, BGP_HEADER_SIZE), &type, &size, &error));
		body = read_view(&bytes, size - BGP_HEADER_SIZE);
		wire->messages[type]++;
		if (type == BGP_OPEN)
			ck_assert(bgp_open_read(body, &wire->open, &error));
		if (type == BGP_UPDATE)
			hear_update(wire, body);
		if (type == BGP_NOTIFICATION)
			wire->notification = bgp_notification_read(body);
	}
}

static void on_wake(void *context, struct bgp_connection *connection)
{
	struct wire *wire = connection->socket;
	struct rig *rig = context;

	while (!wire->deaf && bgp_connection_has_output(connection)) {
		uint8_t bytes[3 * BGP_MAX_MESSAGE];
		struct writer out = writer_of(bytes, sizeof(bytes));

		bgp_connection_output(connection, &out, rig->now);
		hear(wire, reader_of(bytes, out.used));
	}
}

static void on_close(UNUSED void *context, struct bgp_connection *connection,
		     struct reader farewell)
{
	struct wire *wire = connection->socket;

	hear(wire, farewell);
	wire->connection = NULL;
}

static const struct bgp_io io = { on_connect, on_wake, on_close };

static struct state_file {
	char path[64];
} state_file(const char *suffix)
{
	struct state_file file;

	snprintf(file.path, sizeof(file.path), "/tmp/whence-bgp-test.%d%s", getpid(), suffix);
	return file;
}

/* Whichever backend the config names, nothing is forwarded. */
struct rig *rig_start(const char *format, ...)
{
	struct rig *rig = xcalloc(1, sizeof(*rig));
	struct error error;
	va_list arguments;

	va_start(arguments, format);
	rig->config = parse_format(format, arguments);
	va_end(arguments);
	rig->forward_config = parse("'forwarding': {'backend': 'none'}");
	rig->kernel = kernel_create();
	if (rig->config->forwarding.restart.enabled)
		rig->keeper = keeper_open(state_file("").path);
	rig->forward = forward_resume(NULL, rig->kernel, rig->forward_config, rig->keeper, &error);
	rig->lsr = lsr_create(rig->kernel, rig->forward, rig->config);
	rig->bgp = bgp_create(rig->config, rig->lsr, &io, rig, 1, rig->now);
	rig_run(rig);
	return rig;
}

void rig_reload(struct rig *rig, const char *format, ...)
{
	struct config *old = rig->config;
	va_list arguments;

	va_start(arguments, format);
	rig->config = parse_format(format, arguments);
	va_end(arguments);
	lsr_configure(rig->lsr, rig->config, rig->now);
	bgp_configure(rig->bgp, rig->config, rig->now);
	config_free(old);
	rig_run(rig);
}

void rig_stop(struct rig *rig)
{
	const struct source *source;

	bgp_destroy(rig->bgp, rig->now);
	ck_assert_uint_eq(rig->lsr->nexthops.count, 0);
	ck_assert_uint_eq(rig->lsr->routes.count + rig->lsr->label_routes.count, 0);
	ck_assert_uint_eq(rig->lsr->labels.in_use, rig->config->vrfs.count);
	TREE_FOREACH(source, &rig->lsr->sources.sources)
		ck_assert_int_eq(source->claims.items->origin, SOURCE_LOCAL);
	lsr_destroy(rig->lsr);
	forward_destroy(rig->forward);
	keeper_close(rig->keeper);
	unlink(state_file("").path);
	kernel_destroy(rig->kernel);
	config_free(rig->config);
	config_free(rig->forward_config);
	VEC_FOREACH(wire, &rig->wires) {
		tree_clear(&(*wire)->routes, forget);
		free(*wire);
	}
	VEC_FREE(&rig->wires);
	free(rig);
}

void rig_kill(struct rig *rig)
{
	forward_commit(rig->forward);
	ck_assert(!rename(state_file("").path, state_file(".aside").path));
	rig_stop(rig);
	ck_assert(!rename(state_file(".aside").path, state_file("").path));
}

msec_t rig_turn(struct rig *rig)
{
	msec_t lsr = lsr_run(rig->lsr, rig->now), bgp = bgp_run(rig->bgp, rig->now);

	return MIN(lsr, bgp);
}

void rig_pass(struct rig *rig, msec_t duration)
{
	msec_t end = rig->now + duration;

	for (msec_t next; (next = rig_turn(rig)) <= end;)
		rig->now = MAX(next, rig->now);
	rig->now = end;
}

void rig_run(struct rig *rig)
{
	if (!rig->paused)
		rig_pass(rig, 0);
}

static struct wire *come_up(struct wire *wire)
{
	bgp_connection_up(wire->connection, ADDR(LOCAL_ADDRESS), wire->rig->now);
	rig_run(wire->rig);
	return wire;
}

struct wire *wire_dial(struct rig *rig, const char *address)
{
	struct bgp_connection *connection = NULL;
	struct bgp_peer *peer;

	TREE_FOREACH(peer, &rig->bgp->peers)
		if (!connection && addr_equal(&peer->remote.address, ADDR(address)))
			connection = bgp_peer_accept(peer, NULL, rig->now);
	return connection ? come_up(attach(rig, connection)) : NULL;
}

struct wire *wire_answer(struct rig *rig)
{
	return come_up(rig->outgoing);
}

/* In two pieces, as TCP may deliver it. */
static void deliver(struct wire *wire, const struct writer *message)
{
	struct reader bytes = reader_of(message->bytes, message->used);
	struct bgp_connection *connection = wire->connection;

	ck_assert(connection && writer_ok(message));
	bgp_connection_input(connection, read_view(&bytes, bytes.left / 2), wire->rig->now);
	bgp_connection_input(connection, bytes, wire->rig->now);
	rig_run(wire->rig);
}

static void write_hex(struct writer *out, const char *text)
{
	struct bytes bytes = hex(text ? text : "");

	write_bytes(out, bytes.data, bytes.size);
}

void wire_send(struct wire *wire, enum bgp_message_type type, const char *body)
{
	uint8_t bytes[BGP_MAX_MESSAGE];
	struct writer out = writer_of(bytes, sizeof(bytes));
	size_t begin = bgp_message_begin(&out, type);

	write_hex(&out, body);
	bgp_message_end(&out, begin);
	deliver(wire, &out);
}

void wire_open(struct wire *wire, const char *identifier)
{
	uint8_t bytes[BGP_MAX_MESSAGE];
	struct writer out = writer_of(bytes, sizeof(bytes));

	bgp_open_write(&out, &(struct bgp_open){ .as = wire->peer->config->peer_as,
						 .identifier = test_router_id(identifier),
						 .hold_time = 30,
						 .four_byte_as = true,
						 .route_refresh = true,
						 .families = wire->peer->config->families,
						 .restart = wire->restart });
	deliver(wire, &out);
}

struct wire *wire_establish(struct rig *rig, const char *address)
{
	return wire_establish_gracefully(rig, address, (struct bgp_restart_capability){ 0 });
}

struct wire *wire_establish_gracefully(struct rig *rig, const char *address,
				       struct bgp_restart_capability restart)
{
	struct wire *wire = wire_dial(rig, address);

	ck_assert_ptr_nonnull(wire);
	wire->restart = restart;
	wire_open(wire, address);
	wire_send(wire, BGP_KEEPALIVE, "");
	ck_assert_int_eq(bgp_peer_state(wire->peer), BGP_ESTABLISHED);
	return wire;
}

static struct bgp_nlri nlri_of(struct advert advert)
{
	return (struct bgp_nlri){ advert.distinguisher, test_prefix(advert.prefix), advert.labels };
}

static void send_packed(struct wire *wire, struct bgp_packer *packer, struct bgp_nlri nlri)
{
	uint8_t bytes[BGP_MAX_MESSAGE];
	struct writer out = writer_of(bytes, sizeof(bytes));

	ck_assert(bgp_packer_add(packer, &nlri));
	bgp_packer_write(packer, &out);
	deliver(wire, &out);
}

static void write_usual_attrs(struct writer *out, const struct config_bgp_neighbor *neighbor)
{
	static const char *const paths[] = { [BGP_INTERNAL] = EMPTY_PATH,
					     [BGP_CONFEDERATION] = "40 02 06 03 01",
					     [BGP_EXTERNAL] = "40 02 06 02 01" };

	write_hex(out, ORIGIN_IGP);
	write_hex(out, paths[neighbor->kind]);
	if (neighbor->kind != BGP_INTERNAL)
		write_u32(out, neighbor->peer_as);
}

void wire_announce(struct wire *wire, struct advert advert)
{
	struct bgp_packer packer = { advert.family, true,
				     .next_hop = advert.next_hop ? test_addr(advert.next_hop)
								 : wire->peer->remote.address };

	packer.attrs = writer_of(packer.attrs_bytes, sizeof(packer.attrs_bytes));
	packer.nlri = writer_of(packer.nlri_bytes, sizeof(packer.nlri_bytes));
	if (!advert.attrs)
		write_usual_attrs(&packer.attrs, wire->peer->config);
	write_hex(&packer.attrs, advert.attrs);
	write_hex(&packer.attrs, advert.more_attrs);
	send_packed(wire, &packer, nlri_of(advert));
}

void wire_withdraw(struct wire *wire, struct advert advert)
{
	struct bgp_packer packer;

	advert.labels.depth = 0;
	bgp_packer_withdraw(&packer, advert.family);
	send_packed(wire, &packer, nlri_of(advert));
}

void wire_end_rib(struct wire *wire, enum bgp_family family)
{
	char body[32] = "0000 0000";

	if (family != BGP_IPV4_UNICAST)
		sprintf(body, "0000 0006 80 0f 03 %04x %02x", bgp_families[family].afi,
			bgp_families[family].safi);
	wire_send(wire, BGP_UPDATE, body);
}

void wire_hang_up(struct wire *wire)
{
	bgp_connection_lost(wire->connection, "hung up", wire->rig->now);
	rig_run(wire->rig);
}

const struct heard *wire_heard(const struct wire *wire, struct advert advert)
{
	struct bgp_nlri nlri = nlri_of(advert);
	struct heard_key key = key_of(advert.family, &nlri);

	return tree_find(&wire->routes, &key);
}

void assert_attr(const struct heard *heard, enum bgp_attr attr, const char *expected)
{
	ck_assert_ptr_nonnull(heard);
	assert_hex(bgp_attr(heard->attrs, attr).at, bgp_attr(heard->attrs, attr).left, expected);
}
