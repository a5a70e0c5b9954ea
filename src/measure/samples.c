#include "measure/samples.h"

#include <linux/if_ether.h>
#include <netinet/ip.h>

static void read_ports(struct reader *in, struct sample *sample)
{
	if (sample->protocol != IPPROTO_TCP && sample->protocol != IPPROTO_UDP &&
	    sample->protocol != IPPROTO_SCTP)
		return;
	sample->source_port = read_u16(in);
	sample->destination_port = read_u16(in);
	sample->has_ports = reader_ok(in);
}

static void read_addresses(struct reader *in, uint8_t family, struct sample *sample)
{
	struct reader source = read_view(in, addr_size(family));
	struct reader destination = read_view(in, addr_size(family));

	if (!reader_ok(in))
		return;
	sample->source = addr_of(family, source.at);
	sample->destination = addr_of(family, destination.at);
}

/* RFC 791 section 3.1. Only the first fragment has the ports. */
static void read_ipv4(struct reader *in, struct sample *sample)
{
	size_t header_size = (read_u8(in) & 0xfU) * 4;

	read_skip(in, 5);

	uint16_t offset = read_u16(in) & IP_OFFMASK;

	read_skip(in, 1);
	sample->protocol = read_u8(in);
	read_skip(in, 2);
	read_addresses(in, AF_INET, sample);
	if (offset || header_size < sizeof(struct iphdr))
		return;
	read_skip(in, header_size - sizeof(struct iphdr));
	read_ports(in, sample);
}

/* RFC 8200 section 3. */
static void read_ipv6(struct reader *in, struct sample *sample)
{
	read_skip(in, 6);
	sample->protocol = read_u8(in);
	read_skip(in, 1);
	read_addresses(in, AF_INET6, sample);
	read_ports(in, sample);
}

/* What is still labelled may be anything, so no guess is made that would show its payload. */
static void read_frame(struct reader in, struct sample *sample)
{
	uint16_t type;

	read_skip(&in, 2 * ETH_ALEN);
	while ((type = read_u16(&in)) == ETH_P_8021Q || type == ETH_P_8021AD)
		read_skip(&in, 2);
	if (type == ETH_P_IP)
		read_ipv4(&in, sample);
	else if (type == ETH_P_IPV6)
		read_ipv6(&in, sample);
}

void samples_add(struct samples *samples, const struct watch_sample *raw,
		 const struct addr *requester)
{
	struct sample *sample = &samples->ring[samples->taken++ % SAMPLES_KEPT];

	*sample = (struct sample){ raw->time, raw->label, raw->length, .requester = *requester };
	read_frame(reader_of(raw->bytes, raw->size), sample);
}
