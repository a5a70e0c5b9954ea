#include "forward/restart/entry.h"

static size_t all_paths(const struct forward_entry *entry)
{
	return entry->action == FORWARD_SEND ? entry->path_count + entry->backup_count : 0;
}

static void write_path(struct writer *writer, const struct forward_path *path)
{
	write_u32(writer, path->via.ifindex);
	write_u8(writer, path->via.gateway.family);
	write_bytes(writer, path->via.gateway.bytes, addr_size(path->via.gateway.family));
	write_u8(writer, path->depth);
	write_u32(writer, path->flow_places.all);
	write_u8(writer, path->flow_places.service);
	for (size_t i = 0; i < path->depth; i++) {
		write_uint(writer, path->labels[i].role << 20 | path->labels[i].value, 3);
		write_u16(writer, path->labels[i].meter);
		if (path->labels[i].role == LABEL_ROLE_SYNONYM)
			write_uint(writer, path->labels[i].original, 3);
	}
}

static bool read_path(struct reader *reader, struct forward_path *path)
{
	path->via = (struct nexthop){ .ifindex = read_u32(reader) };
	path->via.gateway.family = read_u8(reader);
	read_bytes(reader, path->via.gateway.bytes, addr_size(path->via.gateway.family));
	path->depth = read_u8(reader);
	path->flow_places.all = read_u32(reader);
	path->flow_places.service = read_u8(reader);
	if (forward_path_room(path) > FORWARD_MAX_DEPTH || path->flow_places.all >> path->depth > 1)
		return false;
	for (size_t i = 0; i < path->depth; i++) {
		uint32_t word = read_uint(reader, 3);

		path->labels[i] = (struct forward_label){ .value = word & LABEL_MAX,
							  .role = word >> 20,
							  .meter = read_u16(reader) };
		if (path->labels[i].role == LABEL_ROLE_SYNONYM)
			path->labels[i].original = read_uint(reader, 3) & LABEL_MAX;
	}
	return addr_size(path->via.gateway.family) ||
	       (!path->via.gateway.family && !forward_path_room(path));
}

void entry_write(struct writer *writer, const struct forward_entry *entry)
{
	if (!entry)
		return;
	write_u8(writer, entry->action);
	write_u8(writer, entry->family);
	write_u16(writer, entry->vrf);
	if (entry->action == FORWARD_SYNONYM) {
		write_u32(writer, entry->original);
	} else if (entry->action == FORWARD_CIRCUIT) {
		write_u32(writer, entry->circuit.ifindex);
		write_u16(writer, entry->circuit.vlan);
		write_u8(writer, entry->circuit.control_word);
	} else if (entry->action == FORWARD_SEND) {
		write_u8(writer, entry->path_count);
		write_u8(writer, entry->backup_count);
	}
	for (size_t i = 0; i < all_paths(entry); i++)
		write_path(writer, &entry->paths[i]);
}

bool entry_read(struct reader reader, struct forward_entry *entry)
{
	memset(entry, 0, sizeof(*entry));
	entry->action = read_u8(&reader);
	entry->family = read_u8(&reader);
	entry->vrf = read_u16(&reader);
	if (entry->action == FORWARD_SYNONYM) {
		entry->original = read_u32(&reader);
	} else if (entry->action == FORWARD_CIRCUIT) {
		entry->circuit.ifindex = read_u32(&reader);
		entry->circuit.vlan = read_u16(&reader);
		entry->circuit.control_word = read_u8(&reader);
	} else if (entry->action == FORWARD_SEND) {
		entry->path_count = read_u8(&reader);
		entry->backup_count = read_u8(&reader);
	}
	if (entry->action > FORWARD_CIRCUIT || all_paths(entry) > FORWARD_MAX_PATHS)
		return false;
	for (size_t i = 0; i < all_paths(entry); i++)
		if (!read_path(&reader, &entry->paths[i]))
			return false;
	return reader_done(&reader);
}

bool entry_is_synonym(struct reader reader)
{
	return read_u8(&reader) == FORWARD_SYNONYM;
}

/* The places for Flow-IDs under it move up. */
static void remove_label(struct forward_path *path, size_t index)
{
	struct flow_places *places = &path->flow_places;

	memmove(&path->labels[index], &path->labels[index + 1],
		(--path->depth - index) * sizeof(*path->labels));
	places->all = (places->all & ((2U << index) - 1)) | places->all >> (index + 1) << index;
	places->service -= places->service > index;
}

static void drop_meters(struct forward_path *path)
{
	for (size_t i = path->depth; i--;) {
		struct forward_label *label = &path->labels[i];

		if (label->role != LABEL_ROLE_SYNONYM)
			label->meter = 0;
		else if (label_is_unreserved(label->original))
			*label = (struct forward_label){ .value = label->original,
							 .role = LABEL_ROLE_LSP };
		else
			remove_label(path, i);
	}
}

void entry_drop_meters(struct forward_entry *entry)
{
	for (size_t i = 0; i < all_paths(entry); i++)
		drop_meters(&entry->paths[i]);
}

static size_t least_depth(const struct forward_entry *entry)
{
	size_t depth = FORWARD_MAX_DEPTH;

	for (size_t i = 0; i < all_paths(entry); i++)
		depth = MIN(depth, entry->paths[i].depth);
	return depth;
}

bool entry_is_as_complete(const struct forward_entry *entry, const struct forward_entry *other)
{
	return entry->action == other->action && all_paths(entry) >= all_paths(other) &&
	       least_depth(entry) >= least_depth(other);
}
