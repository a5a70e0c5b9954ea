/* BGP's decoders. The input is a byte for the session's dialect, a message's type, and its body. */
#include "lib/bgp/as_path.h"
#include "lib/bgp/community.h"
#include "lib/bgp/open.h"
#include "lib/bgp/update.h"
#include "lib/bgp/vpn.h"
#include "tests/fuzz/fuzz.h"

#define SLC_TYPE 250

static struct reader body_of(const struct writer *out)
{
	struct reader bytes = reader_of(out->bytes, out->used);
	struct bgp_notification error;
	uint8_t type;
	size_t size;

	ck_assert(bgp_header_read(read_view(&bytes, BGP_HEADER_SIZE), &type, &size, &error));
	ck_assert_uint_eq(size, out->used);
	return bytes;
}

static void check_open(struct reader body, struct writer out)
{
	struct bgp_notification error;
	struct bgp_open open, again;

	if (!bgp_open_read(body, &open, &error))
		return;
	bgp_open_write(&out, &open);
	ck_assert(bgp_open_read(body_of(&out), &again, &error));
	ck_assert(again.as == open.as && again.identifier == open.identifier &&
		  again.hold_time == open.hold_time);
}

static void format_attrs(const struct bgp_attrs *attrs)
{
	static const enum bgp_attr lists[] = { BGP_COMMUNITIES, BGP_LARGE_COMMUNITIES };

	free(as_path_format(bgp_attr(attrs, BGP_AS_PATH)));
	for (size_t i = 0; i < ARRAY_SIZE(lists); i++)
		for (struct reader list = bgp_attr(attrs, lists[i]); list.left;)
			bgp_community_format(&list, lists[i]);
	for (struct reader list = bgp_attr(attrs, BGP_EXTENDED_COMMUNITIES); list.left;)
		route_target_format(read_u64(&list));
}

/* What was accepted can be passed on: a speaker like us finds it well formed, and the same. */
static void pass_on(const struct bgp_update *update, const struct bgp_nlri_field *field,
		    const struct bgp_nlri *nlri, struct writer out)
{
	const struct bgp_dialect dialect = { BGP_INTERNAL, true, SLC_TYPE };
	union bgp_attrs_buffer buffer;
	struct bgp_attrs *attrs = bgp_attrs_copy(&buffer, &update->buffer.attrs);
	struct bgp_notification error;
	struct bgp_packer packer;
	struct bgp_update again;
	struct bgp_nlri heard;

	attrs->next_hop = field->next_hop;
	bgp_packer_announce(&packer, field->family, attrs, &dialect);
	if (!bgp_packer_add(&packer, nlri))
		return;
	bgp_packer_write(&packer, &out);
	ck_assert(bgp_update_read(body_of(&out), &dialect, &again, &error));
	ck_assert_msg(!again.remedy, "attribute %u", again.faulty_type);
	ck_assert(
		bgp_nlri_read(&again.announced[packer.multiprotocol].nlri, field->family, &heard));
	ck_assert(prefix_equal(&heard.prefix, &nlri->prefix) &&
		  heard.distinguisher == nlri->distinguisher &&
		  heard.labels.depth == nlri->labels.depth);
	ck_assert_uint_eq(as_path_length(bgp_attr(&again.buffer.attrs, BGP_AS_PATH)),
			  as_path_length(bgp_attr(attrs, BGP_AS_PATH)));
}

static void check_update(struct reader body, const struct bgp_dialect *dialect, struct writer out)
{
	struct bgp_notification error;
	struct bgp_update update;
	struct bgp_nlri nlri;

	if (!bgp_update_read(body, dialect, &update, &error))
		return;
	format_attrs(&update.buffer.attrs);
	for (size_t i = 0; i < BGP_FIELD_COUNT; i++) {
		struct bgp_nlri_field *gone = &update.withdrawn[i], *new = &update.announced[i];

		while (gone->nlri.left && bgp_withdrawal_read(&gone->nlri, gone->family, &nlri))
			ck_assert(!prefix_has_host_bits(&nlri.prefix));
		while (new->nlri.left && bgp_nlri_read(&new->nlri, new->family, &nlri)) {
			ck_assert(!prefix_has_host_bits(&nlri.prefix));
			distinguisher_format(nlri.distinguisher);
			if (update.remedy < BGP_TREAT_AS_WITHDRAW && !new->nlri.left)
				pass_on(&update, new, &nlri, out);
		}
	}
}

FUZZ(bgp)
{
	uint8_t bytes[BGP_MAX_MESSAGE], flags = read_u8(&input), type = read_u8(&input);
	const struct bgp_dialect dialect = { (flags >> 1) % 3, flags & 1, SLC_TYPE };
	struct writer out = writer_of(bytes, sizeof(bytes));
	struct bgp_notification notification = bgp_notification_read(input);

	if (input.left > BGP_MAX_MESSAGE - BGP_HEADER_SIZE)
		return;
	if (type == BGP_OPEN)
		check_open(input, out);
	else if (type == BGP_UPDATE)
		check_update(input, &dialect, out);
	else if (type == BGP_NOTIFICATION)
		bgp_notification_format(&notification);
	else if (type == BGP_ROUTE_REFRESH)
		bgp_route_refresh_read(input);
	else
		bgp_header_read(input, &type, &(size_t){ 0 }, &notification);
}
