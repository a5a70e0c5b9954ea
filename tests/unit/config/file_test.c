#include <iconv.h>
#include <stdio.h>
#include <sys/mman.h>
#include <unistd.h>

#include "config/text.h"
#include "tests/unit/config/sample.h"

#define MARK "\xef\xbb\xbf"
#define KEY "cl\xc3\xa9"
#define PEER_XML(id, key) \
	"<ldp><peer><lsr-id>" id "</lsr-id><password>" key "</password></peer></ldp>"
#define JSON_TEXT                                                             \
	"{\"whence:router\": {\r\n\"router-id\": \"192.0.2.1\",\r\n\"ldp\": " \
	"{\"peer\": [{\"lsr-id\": \"10.0.0.2\", \"password\": \"" KEY "\"}]}}}\r\n"
#define XML_TEXT XML_ROUTER(PEER_XML("10.0.0.2", KEY)) "\r\n"

static const char *const encodings[] = { "UTF-8", "UTF-16LE", "UTF-16BE", "UTF-32LE", "UTF-32BE" };
static const char *const texts[] = { JSON_TEXT, MARK JSON_TEXT, XML_TEXT,
				     MARK "<?xml version='1.0' encoding='UTF-16'?>" XML_TEXT };

static void assert_reads_in(const char *encoding, const char *text)
{
	iconv_t converter = iconv_open(encoding, "UTF-8");
	char bytes[4096];
	char *in = (char *)text;
	char *out = bytes;
	size_t left = strlen(text);
	size_t room = sizeof(bytes);
	struct config *config;
	struct error error;

	ck_assert_uint_eq(iconv(converter, &in, &left, &out, &room), 0);
	iconv_close(converter);
	config = config_parse("pe1", bytes, out - bytes, &error);
	ck_assert_msg(config, "%s", error.text);
	ck_assert_str_eq(config->ldp.peers.items->password, KEY);
	config_free(config);
}

TEST_EACH(every_unicode_encoding_reads_the_same, ARRAY_SIZE(encodings))
{
	for (size_t i = 0; i < ARRAY_SIZE(texts); i++)
		assert_reads_in(encodings[_i], texts[i]);
}

TEST(xml_is_read_in_the_encoding_that_it_declares)
{
	assert_reads_in("ISO-8859-1", "<?xml version='1.0' encoding='ISO-8859-1'?>" XML_TEXT);
}

TEST(bytes_that_are_not_text_are_refused_with_their_line)
{
	static const char nul[] = JSON_TEXT "\0 more";
	struct error error;

	ck_assert_ptr_null(config_parse("pe1", nul, sizeof(nul) - 1, &error));
	ck_assert_str_eq(error.text, "pe1:4: a NUL byte; this is not a text file");
	ck_assert_ptr_null(sample_try(XML_ROUTER(PEER_XML("10.0.0.2", "cl\xe9")), &error));
	ck_assert_str_eq(error.text, "pe1:2: this is not valid UTF-8; save the file as UTF-8");
}

TEST_EACH(every_truncation_is_refused, 2)
{
	const char *text = _i ? XML_TEXT : JSON_TEXT;
	struct error error;

	for (size_t size = 0; size < strlen(text) - strlen("\r\n"); size++)
		ck_assert_ptr_null(config_parse("pe1", text, size, &error));
}

static struct config *reload(const char *text, off_t size, const struct config *running,
			     struct error *error)
{
	int fd = memfd_create("config", 0);
	char *path = xasprintf("/proc/self/fd/%d", fd);
	struct config *config;

	dprintf(fd, "%s", text);
	ck_assert(!size || !ftruncate(fd, size));
	config = config_reload(path, running, error);
	close(fd);
	free(path);
	return config;
}

TEST(a_file_that_cannot_be_read_says_why)
{
	struct error error;

	ck_assert_ptr_null(config_load("/proc/self/none", &error));
	ck_assert_str_eq(error.text, "/proc/self/none: cannot open it: No such file or directory");
	ck_assert_ptr_null(config_load("/", &error));
	ck_assert_str_eq(error.text, "/: cannot read it: Is a directory");
	ck_assert_ptr_null(reload("{", (TEXT_MAX_MIB << 20) + 1, NULL, &error));
	ck_assert_ptr_nonnull(strstr(error.text, "larger than 16 MiB"));
}

TEST_EACH(printed_config_hides_secrets_and_reloads_unchanged, 2)
{
	enum config_format format = _i ? CONFIG_XML : CONFIG_JSON;
	struct config *running =
		sample_parse(XML_ROUTER("<source-label/>" PEER_XML("10.0.0.2", KEY)));
	char *printed = config_print(running, format);
	struct error error;
	struct config *reloaded = reload(printed, 0, running, &error);
	char *reprinted;

	ck_assert_ptr_null(strstr(printed, KEY));
	ck_assert_msg(reloaded, "%s", error.text);
	ck_assert(reloaded->source_label.enabled);
	ck_assert_str_eq(reloaded->ldp.peers.items->password, KEY);
	ck_assert(test_logged("could not start from it"));
	reprinted = config_print(reloaded, format);
	ck_assert_str_eq(reprinted, printed);
	free(reprinted);
	free(printed);
	config_free(reloaded);
	config_free(running);
}

TEST(a_hidden_secret_is_not_taken_from_another_peer)
{
	struct config *running = sample_parse(XML_TEXT);
	struct error error;

	ck_assert_ptr_null(
		reload(XML_ROUTER(PEER_XML("10.0.0.3", CONFIG_HIDDEN)), 0, running, &error));
	ck_assert_ptr_nonnull(strstr(error.text, "write the real one"));
	config_free(running);
}
