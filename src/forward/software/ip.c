#include "forward/software/ip.h"

static uint32_t add_words(const uint8_t *bytes, size_t size, uint32_t start)
{
	uint64_t sum = start;

	for (size_t i = 0; i + 1 < size; i += 2)
		sum += get_u16(bytes + i);
	if (size % 2)
		sum += bytes[size - 1] << 8;
	while (sum >> 16)
		sum = (sum & 0xffff) + (sum >> 16);
	return sum;
}

uint16_t ip_checksum(const uint8_t *bytes, size_t size, uint32_t sum)
{
	return ~add_words(bytes, size, sum);
}

uint32_t ip_pseudo_header(const uint8_t *ip, uint8_t protocol, size_t size)
{
	if (ip_is_v4(ip))
		return add_words(ip + IPV4_FIELD(saddr), 8, protocol + size);
	return add_words(ip + IPV6_FIELD(ip6_src), 32, protocol + size);
}

void ip_finish(uint8_t *ip, size_t size)
{
	if (!ip_is_v4(ip)) {
		put_u16(ip + IPV6_FIELD(ip6_plen), size - sizeof(struct ip6_hdr));
		return;
	}
	put_u16(ip + IPV4_FIELD(tot_len), size);
	put_u16(ip + IPV4_FIELD(check), 0);
	put_u16(ip + IPV4_FIELD(check), ip_checksum(ip, ip_header_size(ip), 0));
}
