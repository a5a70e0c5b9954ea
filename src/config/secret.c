#include "config/secret.h"

#include <libyang/libyang.h>
#include <netinet/tcp.h>
#include <sys/stat.h>

#include "base/log.h"

static const struct lyd_node *find_file_leaf(const struct lyd_node *parent, const char *name)
{
	char *file_name = xasprintf("%s-file", name);
	const struct lyd_node *leaf = node_find(parent, file_name);

	free(file_name);
	return leaf;
}

/* What is not a path is not quoted, since it may be the secret, written in the wrong leaf. */
static bool check_file(const char *path, struct error *error)
{
	struct stat status;

	if (*path != '/')
		return error_set(error, "expected the absolute path of a file");
	if (stat(path, &status))
		return error_set(error, "%s: cannot open it: %m", path);
	if (!S_ISREG(status.st_mode) || status.st_size > SECRET_MAX_FILE_SIZE)
		return error_set(error, "%s: expected a regular file of at most %d bytes", path,
				 SECRET_MAX_FILE_SIZE);
	if (status.st_mode & S_IROTH)
		log_warning("every user can read the secret in %s; run chmod o= on it", path);
	return true;
}

static char *read_line(const char *path, struct error *error)
{
	char *text = text_read(path, error);
	char *end;

	if (!text)
		return NULL;
	end = strchrnul(text, '\n');
	if (end == text || end[strspn(end, "\n")]) {
		error_set(error, "%s: expected one line, which is the secret", path);
		text_free(text);
		return NULL;
	}
	*end = '\0';
	return text;
}

static bool fits_leaf(const struct lyd_node *parent, const char *name, const char *secret)
{
	const struct lysc_node *leaf =
		lys_find_child(parent->schema, parent->schema->module, name, 0, 0, 0);

	return !lyd_value_validate(NULL, leaf, secret, strlen(secret), NULL, NULL, NULL);
}

static bool read_file(const struct lyd_node *leaf, const char *name, char **secret,
		      struct error *error)
{
	const char *path = lyd_get_value(leaf);
	struct error cause;

	if (!check_file(path, &cause) || !(*secret = read_line(path, &cause)))
		return node_refuse(leaf, error, "%s", cause.text);
	if (fits_leaf(lyd_parent(leaf), name, *secret))
		return true;
	text_free(*secret);
	*secret = NULL;
	return node_refuse(leaf, error, "%s: the line has the wrong length or form for %s", path,
			   name);
}

bool secret_read(const struct lyd_node *parent, const char *name, char **secret,
		 struct error *error)
{
	const struct lyd_node *file = find_file_leaf(parent, name);
	const char *text = node_text(parent, name);

	*secret = NULL;
	if (file && text)
		return node_refuse(file, error, "set this or %s, not both", name);
	if (text)
		*secret = xstrdup(text);
	return !file || read_file(file, name, secret, error);
}

/* YANG counts characters, and the kernel bytes. */
bool secret_read_md5_key(const struct lyd_node *parent, char **key, struct error *error)
{
	const struct lyd_node *file = find_file_leaf(parent, "password");

	if (!secret_read(parent, "password", key, error))
		return false;
	if (!*key || strlen(*key) <= TCP_MD5SIG_MAXKEYLEN)
		return true;
	text_free(*key);
	*key = NULL;
	return node_refuse(file ? file : node_find(parent, "password"), error,
			   "a key has 1 to %d bytes", TCP_MD5SIG_MAXKEYLEN);
}
