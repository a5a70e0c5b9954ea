/* The values of a command's options. */
#include <bsd/stdlib.h>

#include "control/command.h"

const char *request_option(const struct request *request, const char *name)
{
	for (size_t i = request->option_count; i--;)
		if (!strcmp(request->options[i].name, name))
			return request->options[i].value;
	return NULL;
}

bool request_number(const struct request *request, const char *name, uint32_t min, uint32_t max,
		    uint32_t *value, struct error *error)
{
	const char *text = request_option(request, name), *problem = NULL;

	if (text)
		*value = strtonum(text, min, max, &problem);
	return !problem ||
	       error_set(error, "%s: \"%s\" is not a number from %u to %u", name, text, min, max);
}

bool request_seconds(const struct request *request, const char *name, msec_t min, msec_t max,
		     msec_t *value, struct error *error)
{
	const char *text = request_option(request, name);
	char *end;

	if (!text)
		return true;

	double time = strtod(text, &end) * SECONDS(1);

	if (*end || !(time >= min && time <= max))
		return error_set(error, "%s: \"%s\" is not a time from %g to %g seconds", name,
				 text, min / 1e3, max / 1e3);
	*value = time;
	return true;
}

bool request_addr(const struct request *request, const char *name, struct addr *value,
		  struct error *error)
{
	const char *text = request_option(request, name);

	return !text || addr_parse(text, value) ||
	       error_set(error, "%s: \"%s\" is not an address", name, text);
}
