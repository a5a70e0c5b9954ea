#include "lib/bgp/update.h"

#include "lib/macros.h"

#define TYPE_ORIGIN 1
#define TYPE_AS_PATH 2
#define TYPE_NEXT_HOP 3
#define TYPE_MP_REACH 14
#define TYPE_MP_UNREACH 15

#define EMPTY_UPDATE_SIZE (BGP_HEADER_SIZE + 4)

static void note_fault(struct bgp_update *update, enum bgp_remedy remedy, uint8_t type)
{
	if (remedy > update->remedy) {
		update->remedy = remedy;
		update->faulty_type = type;
	}
}

/* RFC 4760 sections 3 and 4. */
static bool multiprotocol_read(const struct bgp_raw_attr *raw, struct bgp_update *update)
{
	bool reach = raw->type == TYPE_MP_REACH;
	struct bgp_nlri_field *field =
		&(reach ? update->announced : update->withdrawn)[BGP_MULTIPROTOCOL_FIELD];
	struct reader value = raw->value;
	uint16_t afi = read_u16(&value);

	field->family = bgp_family_find(afi, read_u8(&value));
	if (field->family == BGP_NO_FAMILY)
		return reader_ok(&value);
	if (reach) {
		if (!bgp_next_hop_read(&value, field->family, &field->next_hop))
			return false;
		read_skip(&value, 1);
	}
	field->nlri = read_rest(&value);
	if ((raw->flags & (BGP_FLAG_OPTIONAL | BGP_FLAG_TRANSITIVE)) != BGP_FLAG_OPTIONAL)
		note_fault(update, BGP_TREAT_AS_WITHDRAW, raw->type);
	return reader_ok(&value);
}

static bool attribute_read(const struct bgp_raw_attr *raw, bool repeated,
			   const struct bgp_dialect *dialect, struct bgp_update *update,
			   struct bgp_notification *error)
{
	if (raw->type == TYPE_MP_REACH || raw->type == TYPE_MP_UNREACH) {
		if (repeated)
			return bgp_fail(error, BGP_MALFORMED_ATTRIBUTE_LIST);
		return multiprotocol_read(raw, update) ||
		       bgp_fail_with(error, BGP_OPTIONAL_ATTRIBUTE_ERROR, raw->whole);
	}
	if (raw->type == TYPE_NEXT_HOP && !update->announced[BGP_PLAIN_FIELD].nlri.left)
		return true;
	note_fault(update,
		   repeated ? BGP_DISCARD_ATTRIBUTE
			    : bgp_attr_decode(raw, dialect, &update->buffer.attrs),
		   raw->type);
	return update->remedy != BGP_RESET_SESSION ||
	       bgp_fail_with(error, BGP_UNRECOGNIZED_WELL_KNOWN, raw->whole);
}

static bool attributes_read(struct reader list, const struct bgp_dialect *dialect,
			    struct bgp_update *update, struct bgp_notification *error)
{
	bool seen[UINT8_MAX + 1] = { false };
	struct bgp_raw_attr raw;

	while (list.left) {
		if (!bgp_raw_attr_read(&list, &raw)) {
			/* RFC 7606 section 4, unless the lost bytes are routes. */
			note_fault(update, BGP_TREAT_AS_WITHDRAW, raw.type);
			return (raw.type != TYPE_MP_REACH && raw.type != TYPE_MP_UNREACH) ||
			       bgp_fail(error, BGP_MALFORMED_ATTRIBUTE_LIST);
		}
		if (!attribute_read(&raw, seen[raw.type], dialect, update, error))
			return false;
		seen[raw.type] = true;
	}
	return true;
}

static bool can_be_next_hop(const struct addr *addr)
{
	const struct addr unspecified = { .family = addr->family };

	return !addr_equal(addr, &unspecified) && !addr_is_multicast(addr) &&
	       (addr->family != AF_INET || addr_to_u32(addr) != INADDR_BROADCAST);
}

static void complete_announcement(struct bgp_update *update)
{
	struct bgp_attrs *attrs = &update->buffer.attrs;

	bgp_attrs_fold_as4(attrs);
	update->announced[BGP_PLAIN_FIELD].next_hop =
		addr_from_u32(bgp_attr_number(attrs, BGP_NEXT_HOP, INADDR_ANY));
	bgp_attr_remove(attrs, BGP_NEXT_HOP);

	if (!bgp_attr_present(attrs, BGP_ORIGIN))
		note_fault(update, BGP_TREAT_AS_WITHDRAW, TYPE_ORIGIN);
	if (!bgp_attr_present(attrs, BGP_AS_PATH))
		note_fault(update, BGP_TREAT_AS_WITHDRAW, TYPE_AS_PATH);
	for (size_t i = 0; i < BGP_FIELD_COUNT; i++)
		if (update->announced[i].nlri.left &&
		    !can_be_next_hop(&update->announced[i].next_hop))
			note_fault(update, BGP_TREAT_AS_WITHDRAW, TYPE_NEXT_HOP);
}

static enum bgp_family end_of_rib_of(const struct bgp_update *update, struct reader list)
{
	const struct bgp_nlri_field *withdrawn = update->withdrawn;

	if (withdrawn[BGP_PLAIN_FIELD].nlri.left || withdrawn[BGP_MULTIPROTOCOL_FIELD].nlri.left)
		return BGP_NO_FAMILY;
	return list.left ? withdrawn[BGP_MULTIPROTOCOL_FIELD].family : BGP_IPV4_UNICAST;
}

bool bgp_update_read(struct reader body, const struct bgp_dialect *dialect,
		     struct bgp_update *update, struct bgp_notification *error)
{
	struct reader list;

	memset(update, 0, offsetof(struct bgp_update, buffer));
	bgp_attrs_empty(&update->buffer);
	update->withdrawn[BGP_MULTIPROTOCOL_FIELD].family = update->end_of_rib = BGP_NO_FAMILY;

	update->withdrawn[BGP_PLAIN_FIELD].nlri = read_view(&body, read_u16(&body));
	list = read_view(&body, read_u16(&body));
	update->announced[BGP_PLAIN_FIELD].nlri = read_rest(&body);
	if (!reader_ok(&body))
		return bgp_fail(error, BGP_MALFORMED_ATTRIBUTE_LIST);
	if (!attributes_read(list, dialect, update, error))
		return false;

	if (update->announced[BGP_PLAIN_FIELD].nlri.left ||
	    update->announced[BGP_MULTIPROTOCOL_FIELD].nlri.left)
		complete_announcement(update);
	else if (update->remedy == BGP_TREAT_AS_WITHDRAW) /* RFC 7606 section 5.2 */
		return bgp_fail(error, BGP_MALFORMED_ATTRIBUTE_LIST);
	else
		update->end_of_rib = end_of_rib_of(update, list);
	return true;
}

static void multiprotocol_write(const struct bgp_packer *packer, struct writer *out)
{
	const struct bgp_family_info *info = &bgp_families[packer->family];
	size_t begin;

	write_u8(out, BGP_FLAG_OPTIONAL | BGP_FLAG_EXTENDED_LENGTH);
	write_u8(out, packer->next_hop.family ? TYPE_MP_REACH : TYPE_MP_UNREACH);
	begin = write_length_begin(out);
	write_u16(out, info->afi);
	write_u8(out, info->safi);
	if (packer->next_hop.family) {
		bgp_next_hop_write(out, packer->family, &packer->next_hop);
		write_u8(out, 0);
	}
	write_bytes(out, packer->nlri_bytes, packer->nlri.used);
	write_length_end(out, begin);
}

static void packer_start(struct bgp_packer *packer, enum bgp_family family, struct addr next_hop)
{
	packer->family = family;
	packer->multiprotocol = family != BGP_IPV4_UNICAST || next_hop.family == AF_INET6;
	packer->next_hop = next_hop;
	packer->attrs = writer_of(packer->attrs_bytes, sizeof(packer->attrs_bytes));
	packer->nlri = writer_of(packer->nlri_bytes, 0);
}

/* The prefixes get the room that a message without them leaves. */
static void packer_measure(struct bgp_packer *packer)
{
	uint8_t bytes[BGP_MAX_MESSAGE];
	struct writer rest = writer_of(bytes, BGP_MAX_MESSAGE - EMPTY_UPDATE_SIZE);

	if (packer->multiprotocol)
		multiprotocol_write(packer, &rest);
	if (writer_ok(&packer->attrs) && packer->attrs.used < writer_room(&rest))
		packer->nlri.size = writer_room(&rest) - packer->attrs.used;
}

void bgp_packer_announce(struct bgp_packer *packer, enum bgp_family family, struct bgp_attrs *attrs,
			 const struct bgp_dialect *dialect)
{
	packer_start(packer, family, attrs->next_hop);
	if (!packer->multiprotocol)
		bgp_attr_set_number(attrs, BGP_NEXT_HOP, addr_to_u32(&attrs->next_hop));
	bgp_attrs_encode(&packer->attrs, attrs, dialect);
	packer_measure(packer);
}

void bgp_packer_withdraw(struct bgp_packer *packer, enum bgp_family family)
{
	packer_start(packer, family, (struct addr){ AF_UNSPEC });
	packer_measure(packer);
}

bool bgp_packer_add(struct bgp_packer *packer, const struct bgp_nlri *nlri)
{
	size_t before = packer->nlri.used;

	bgp_nlri_write(&packer->nlri, packer->family, nlri);
	if (writer_ok(&packer->nlri))
		return true;
	writer_rewind(&packer->nlri, before);
	return false;
}

/* The multiprotocol attribute goes first (RFC 7606 section 5.1). */
void bgp_packer_write(const struct bgp_packer *packer, struct writer *out)
{
	size_t plain_size = packer->multiprotocol ? 0 : packer->nlri.used;
	size_t message = bgp_message_begin(out, BGP_UPDATE), begin;
	bool announces = packer->next_hop.family;

	begin = write_length_begin(out);
	write_bytes(out, packer->nlri_bytes, announces ? 0 : plain_size);
	write_length_end(out, begin);

	begin = write_length_begin(out);
	if (packer->multiprotocol)
		multiprotocol_write(packer, out);
	write_bytes(out, packer->attrs_bytes, packer->attrs.used);
	write_length_end(out, begin);

	write_bytes(out, packer->nlri_bytes, announces ? plain_size : 0);
	bgp_message_end(out, message);
}
