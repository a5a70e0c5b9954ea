#include "measure/responder.h"

#include "lib/oam/echo.h"

/* The labels of a query that can select a counter. */
struct selectors {
	const struct grant *synonym;
	uint32_t source; /* the SL's whole entry, or 0 */
};

static struct selectors find_selectors(const struct grants *grants,
				       const struct forward_stack *stack)
{
	uint32_t indicator = grants->lsr->config->code_points.source_label_indicator;
	const uint32_t *entry = stack->entries, *gal = entry + stack->depth - 1;
	struct selectors found = { 0 };

	for (; entry < gal; entry++) {
		bool extended = mpls_label(*entry) == LABEL_EXTENSION;
		uint32_t label = mpls_label(*(entry += extended));

		if (label == indicator && extended == label_is_unreserved(indicator))
			found.source = *++entry;
		else if (label == LABEL_ENTROPY_INDICATOR)
			entry++;
		else if (!extended && grants_find(grants, label))
			found.synonym = grants_find(grants, label);
	}
	return found;
}

/* An SFL is one source's, so another that asks about it has it from before a restart. */
static uint8_t read_counter(const struct grants *grants, const struct forward_stack *stack,
			    const struct message *query, struct forward_counter *counter)
{
	struct forward *forward = grants->lsr->forward;
	struct selectors found = find_selectors(grants, stack);
	const struct grant *grant = found.synonym;

	if (grant && addr_equal(&grant->source, &query->return_address) &&
	    (!query->synonym.label || query->synonym.label == grant->label)) {
		*counter = forward_label_counter(forward, grant->label);
		return RESPONSE_SUCCESS;
	}
	if (grant || query->synonym.label || !found.source)
		return RESPONSE_CONNECTION_MISMATCH;
	return forward_mark_counter(forward, mpls_label(found.source), mpls_tc(found.source),
				    counter)
		       ? RESPONSE_SUCCESS
		       : RESPONSE_RESOURCE_UNAVAILABLE;
}

/* Section 4.2.4. Nothing is counted on the way back, nor by class. */
static uint8_t answer_loss(const struct grants *grants, const struct forward_arrival *arrival,
			   const struct message *query, struct message *response)
{
	struct forward_counter counter = { 0 };
	uint8_t code = query->one_class ? RESPONSE_UNSUPPORTED_FORMAT
					: read_counter(grants, &arrival->stack, query, &counter);
	uint64_t count = query->octets ? counter.bytes : counter.packets;

	response->values[3] = query->wide ? count : (uint32_t)count;
	response->epoch = forward_counter_epoch(grants->lsr->forward);
	return code;
}

/* As far as the kernel has been told. adjtimex() would say too, but the unit forbids it. */
static time_t tai_offset(void)
{
	struct timespec utc, tai;

	clock_gettime(CLOCK_REALTIME, &utc);
	clock_gettime(CLOCK_TAI, &tai);
	return tai.tv_sec - utc.tv_sec - (tai.tv_nsec < utc.tv_nsec);
}

/* Section 3.4. PTP's time is TAI. */
static uint64_t timestamp(const struct timespec *time, uint8_t format)
{
	if (format == TIMESTAMP_NTP)
		return echo_timestamp(time);
	return (uint64_t)(time->tv_sec + tai_offset()) << 32 | time->tv_nsec;
}

/* Sections 4.3.3 and 4.3.5. Out of band, Timestamp 1 must be 0. */
static uint8_t answer_delay(const struct forward_arrival *arrival, struct message *response)
{
	uint8_t format = response->format == TIMESTAMP_NTP ? TIMESTAMP_NTP : TIMESTAMP_PTP;
	struct timespec now;

	response->responder_format = response->preferred_format = format;
	response->values[3] = timestamp(&arrival->time, format);
	clock_gettime(CLOCK_REALTIME, &now);
	response->departure = timestamp(&now, format);
	return RESPONSE_SUCCESS;
}

struct message respond(const struct grants *grants, const struct forward_arrival *arrival,
		       const struct message *query)
{
	struct message response = {
		.channel = query->channel,
		.response = true,
		.one_class = query->one_class || query->channel == CHANNEL_DELAY,
		.session = query->session,
		.dscp = query->dscp,
		.format = query->format,
		.values[2] = query->values[0],
		.wide = query->wide,
		.octets = query->octets,
		.origin = query->origin,
		.padding = query->padding,
	};

	if (query->version)
		response.code = RESPONSE_UNSUPPORTED_VERSION;
	else if (query->code != QUERY_OUT_OF_BAND)
		response.code = RESPONSE_UNSUPPORTED_CODE;
	else if (query->has_unknown_tlv)
		response.code = RESPONSE_UNSUPPORTED_TLV;
	else if (query->channel == CHANNEL_LOSS)
		response.code = answer_loss(grants, arrival, query, &response);
	else
		response.code = answer_delay(arrival, &response);
	return response;
}
