#include "lib/bgp/family.h"

#include <endian.h>

#include "lib/macros.h"

#define LABEL_SIZE 3
#define LABEL_BITS 24
#define BOTTOM_OF_STACK 1
#define WITHDRAWN_LABEL 0x800000 /* RFC 8277 section 2.4 */
#define DISTINGUISHER_SIZE 8

const struct bgp_family_info bgp_families[BGP_FAMILY_COUNT] = {
	[BGP_IPV4_UNICAST] = { "ipv4-unicast", BGP_AFI_IPV4, BGP_SAFI_UNICAST, AF_INET },
	[BGP_IPV6_UNICAST] = { "ipv6-unicast", BGP_AFI_IPV6, BGP_SAFI_UNICAST, AF_INET6 },
	[BGP_IPV4_LABELLED] = { "ipv4-labeled-unicast", BGP_AFI_IPV4, BGP_SAFI_LABELLED, AF_INET,
				.labelled = true },
	[BGP_IPV6_LABELLED] = { "ipv6-labeled-unicast", BGP_AFI_IPV6, BGP_SAFI_LABELLED, AF_INET6,
				.labelled = true },
	[BGP_IPV4_VPN] = { "l3vpn-ipv4-unicast", BGP_AFI_IPV4, BGP_SAFI_VPN, AF_INET,
			   .labelled = true, .vpn = true },
	[BGP_IPV6_VPN] = { "l3vpn-ipv6-unicast", BGP_AFI_IPV6, BGP_SAFI_VPN, AF_INET6,
			   .labelled = true, .vpn = true },
};

static const uint8_t ipv4_mapped[12] = { [10] = 0xff, [11] = 0xff };

enum bgp_family bgp_family_find(uint16_t afi, uint8_t safi)
{
	enum bgp_family family = 0;

	while (family < BGP_FAMILY_COUNT &&
	       (bgp_families[family].afi != afi || bgp_families[family].safi != safi))
		family++;
	return family;
}

enum bgp_family bgp_family_named(const char *name)
{
	enum bgp_family family = 0;

	while (family < BGP_FAMILY_COUNT && strcmp(bgp_families[family].name, name) != 0)
		family++;
	return family;
}

enum bgp_family bgp_family_of(uint8_t address_family, enum bgp_safi safi)
{
	return bgp_family_find(address_family == AF_INET ? BGP_AFI_IPV4 : BGP_AFI_IPV6, safi);
}

enum bgp_family bgp_family_read(struct reader *in)
{
	uint16_t afi = read_u16(in);

	read_skip(in, 1);
	return bgp_family_find(afi, read_u8(in));
}

void bgp_family_write(struct writer *out, enum bgp_family family)
{
	write_u16(out, bgp_families[family].afi);
	write_u8(out, 0);
	write_u8(out, bgp_families[family].safi);
}

static size_t distinguisher_size(const struct bgp_family_info *info)
{
	return info->vpn ? DISTINGUISHER_SIZE : 0;
}

/* One NLRI's bytes, and how many of its bits are labels and prefix. */
struct field {
	struct reader bytes;
	int bits;
};

static struct field field_read(struct reader *in, const struct bgp_family_info *info)
{
	int bits = read_u8(in);

	return (struct field){ read_view(in, howmany(bits, 8)),
			       bits - 8 * (int)distinguisher_size(info) };
}

static uint32_t label_field_read(struct field *field)
{
	field->bits -= LABEL_BITS;
	return read_uint(&field->bytes, LABEL_SIZE);
}

static bool fits_prefix(const struct field *field, const struct bgp_family_info *info)
{
	return field->bits <= 8 * (int)addr_size(info->address_family);
}

static bool prefix_read(struct field *field, const struct bgp_family_info *info,
			struct bgp_nlri *nlri)
{
	if (field->bits < 0 || !fits_prefix(field, info))
		return false;
	nlri->distinguisher = info->vpn ? read_u64(&field->bytes) : 0;
	nlri->prefix =
		(struct prefix){ .addr.family = info->address_family, .length = field->bits };
	read_bytes(&field->bytes, nlri->prefix.addr.bytes, field->bytes.left);
	if (field->bits % 8)
		nlri->prefix.addr.bytes[field->bits / 8] &= 0xff00 >> field->bits % 8;
	return reader_ok(&field->bytes);
}

/*
 * Speakers that follow RFC 3107 send stacks unannounced, so the bottom bit is always heeded. Where
 * no label has it, RFC 8277 section 2.2 applies: there is one label, and its bit is ignored.
 */
static void labels_read(struct field *field, struct bgp_labels *labels)
{
	uint32_t entry = label_field_read(field);
	struct field after_first = *field;

	labels->values[labels->depth++] = entry >> 4;
	while (!(entry & BOTTOM_OF_STACK) && field->bits >= LABEL_BITS) {
		entry = label_field_read(field);
		labels->values[labels->depth++] = entry >> 4;
	}
	if (!(entry & BOTTOM_OF_STACK)) {
		*field = after_first;
		labels->depth = 1;
	}
}

bool bgp_nlri_read(struct reader *in, enum bgp_family family, struct bgp_nlri *nlri)
{
	const struct bgp_family_info *info = &bgp_families[family];
	struct field field = field_read(in, info);

	nlri->labels.depth = 0;
	if (info->labelled)
		labels_read(&field, &nlri->labels);
	return prefix_read(&field, info, nlri);
}

/* One label field of any value. If what follows is too long for a prefix, it is the whole stack. */
bool bgp_withdrawal_read(struct reader *in, enum bgp_family family, struct bgp_nlri *nlri)
{
	const struct bgp_family_info *info = &bgp_families[family];
	struct field field = field_read(in, info);

	nlri->labels.depth = 0;
	if (info->labelled) {
		uint32_t entry = label_field_read(&field);

		if (!fits_prefix(&field, info))
			while (!(entry & BOTTOM_OF_STACK) && field.bits >= 0)
				entry = label_field_read(&field);
	}
	return prefix_read(&field, info, nlri);
}

static void label_field_write(struct writer *out, uint32_t entry)
{
	write_bytes(out, &(uint32_t){ htobe32(entry << 8) }, LABEL_SIZE);
}

/* This runs for each route to each peer, and whole words are quicker than write_uint()'s bytes. */
void bgp_nlri_write(struct writer *out, enum bgp_family family, const struct bgp_nlri *nlri)
{
	const struct bgp_family_info *info = &bgp_families[family];
	unsigned depth = nlri->labels.depth, fields = info->labelled ? MAX(depth, 1) : 0;

	write_u8(out, LABEL_BITS * fields + 8 * distinguisher_size(info) + nlri->prefix.length);
	for (unsigned i = 0; i < fields; i++)
		label_field_write(out, depth ? nlri->labels.values[i] << 4 | (i == depth - 1)
					     : WITHDRAWN_LABEL);
	if (info->vpn)
		write_bytes(out, &(uint64_t){ htobe64(nlri->distinguisher) }, DISTINGUISHER_SIZE);
	write_bytes(out, nlri->prefix.addr.bytes, howmany(nlri->prefix.length, 8));
}

/* An IPv4 family may have an IPv6 next hop (RFC 8950), and the reverse is met in the field. */
bool bgp_next_hop_read(struct reader *in, enum bgp_family family, struct addr *next_hop)
{
	size_t padding = distinguisher_size(&bgp_families[family]);
	struct reader field = read_view(in, read_u8(in));

	read_skip(&field, padding);
	*next_hop = (struct addr){ .family = field.left == 4 ? AF_INET : AF_INET6 };
	read_bytes(&field, next_hop->bytes, addr_size(next_hop->family));
	if (field.left)
		read_skip(&field, padding + addr_size(AF_INET6));
	if (!memcmp(next_hop->bytes, ipv4_mapped, sizeof(ipv4_mapped)))
		*next_hop = addr_of(AF_INET, next_hop->bytes + sizeof(ipv4_mapped));
	return reader_done(&field);
}

void bgp_next_hop_write(struct writer *out, enum bgp_family family, const struct addr *next_hop)
{
	const struct bgp_family_info *info = &bgp_families[family];
	bool mapped = info->address_family == AF_INET6 && next_hop->family == AF_INET;

	write_u8(out, distinguisher_size(info) + addr_size(mapped ? AF_INET6 : next_hop->family));
	write_uint(out, 0, distinguisher_size(info));
	if (mapped)
		write_bytes(out, ipv4_mapped, sizeof(ipv4_mapped));
	write_bytes(out, next_hop->bytes, addr_size(next_hop->family));
}
