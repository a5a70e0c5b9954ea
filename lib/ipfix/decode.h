/*
 * Reads the IPFIX messages (RFC 7011) of one transport session: a TCP connection, or the datagrams
 * from one address and port. Its owner provides the struct, which owns the templates.
 *
 * A record is known by its elements, whatever their order or its template's ID. Other elements are
 * skipped, and so are records that lack one of ours.
 */
#pragma once

#include "lib/ipfix/record.h"
#include "lib/reader.h"
#include "lib/vec.h"

#define IPFIX_MAX_DOMAINS 4    /* in a session */
#define IPFIX_MAX_TEMPLATES 64 /* in a domain */
#define IPFIX_MAX_FIELDS 128   /* in a template */

struct ipfix_counters {
	uint64_t messages;
	uint64_t malformed;	    /* messages */
	uint64_t records;	    /* that were handed out */
	uint64_t missed;	    /* records, by the gaps in the sequence numbers */
	uint64_t skipped;	    /* records of no kind that we know, or with impossible values */
	uint64_t without_template;  /* sets */
	uint64_t refused_templates; /* past the limits */
};

struct ipfix_domain {
	uint32_t id;
	bool in_sequence; /* so the next number is known */
	uint32_t next_sequence;
	VEC(struct ipfix_template *) templates;
};

/* With the first two fields set and the rest zero, it is ready. */
struct ipfix_decoder {
	uint32_t enterprise; /* the private number of whence's own elements */
	bool over_udp;	     /* where withdrawals are ignored (section 8.4) */
	struct ipfix_counters counters;
	VEC(struct ipfix_domain) domains;
};

struct ipfix_records {
	VEC(struct ipfix_record) list;
};

void ipfix_decoder_free(struct ipfix_decoder *decoder);

/*
 * Cuts the first message off the bytes of a stream. False, with nothing cut, until all of it is
 * there. What cannot begin a message is cut off at once, for ipfix_decode() to refuse.
 */
bool ipfix_cut_message(struct reader *stream, struct reader *message);
/*
 * Appends the message's records, which the caller frees. False, with none appended, if it is
 * malformed; a TCP connection should then be closed (section 9.1).
 */
bool ipfix_decode(struct ipfix_decoder *decoder, struct reader message,
		  struct ipfix_records *records);
