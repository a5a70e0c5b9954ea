/* Configurations for tests. JSON is written with single quotes, to spare the backslashes. */
#pragma once

#include "config/config.h"
#include "tests/unit/test.h"

/* `members` starts on line 2. */
#define JSON_ROUTER(members) "{'whence:router': {'router-id': '192.0.2.1',\n" members "}}"
#define XML_START "<router xmlns='urn:whence:router'><router-id>192.0.2.1</router-id>\n"
#define XML_ROUTER(elements) XML_START elements "</router>"

static inline struct config *sample_try(const char *sample, struct error *error)
{
	char *text = xstrdup(sample);
	struct config *config;

	for (char *quote = text; (quote = strchr(quote, '\''));)
		*quote = '"';
	config = config_parse("pe1", text, strlen(text), error);
	free(text);
	return config;
}

static inline struct config *sample_parse(const char *sample)
{
	struct error error;
	struct config *config = sample_try(sample, &error);

	ck_assert_msg(config, "%s", error.text);
	return config;
}
