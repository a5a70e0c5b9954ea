#include "measure/delay.h"

#include "lib/oam/echo.h"

bool delay_query(struct delay *delay, struct channel *channel, const struct way *way,
		 uint32_t session, struct error *error)
{
	struct message query = { CHANNEL_DELAY, .one_class = true, .code = QUERY_OUT_OF_BAND,
				 .session = session, .format = TIMESTAMP_NTP };
	uint8_t bytes[MESSAGE_MAX];
	struct writer packet = writer_of(bytes, sizeof(bytes));
	struct timespec now;

	if (!channel_return_path(channel, way, &query.return_address, &query.return_port, error))
		return false;
	clock_gettime(CLOCK_REALTIME, &now);
	query.values[0] = echo_timestamp(&now);
	channel_header_write(&packet, CHANNEL_DELAY);
	message_write(&packet, &query);
	if (!channel_send(channel, way, &packet, error))
		return false;
	delay->sent_at = query.values[0];
	return true;
}

/* Section 2.4. No way out is shorter than nothing, or longer than the round trip. */
bool delay_hear(struct delay *delay, const struct message *response, uint64_t heard_at)
{
	uint64_t sent = response->values[2], arrived = response->values[3];
	uint64_t answered = response->departure ? response->departure : arrived;

	if (!delay->sent_at || sent != delay->sent_at)
		return false;

	int64_t one_way = ntp_microseconds_between(sent, arrived);
	int64_t round_trip = ntp_microseconds_between(sent + (answered - arrived), heard_at);
	bool good = response->code == RESPONSE_SUCCESS &&
		    response->responder_format == TIMESTAMP_NTP && round_trip >= 0 &&
		    round_trip <= UINT32_MAX;

	*delay = (struct delay){ 0, good, good && one_way >= 0 && one_way <= round_trip, round_trip,
				 one_way };
	return true;
}
