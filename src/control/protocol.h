/*
 * What whencectl and whenced say to each other: one request and one reply on each connection.
 *
 * The request is a line of words. The reply is the output, a NUL byte, the exit status as a digit,
 * and a line with the reason, empty on success. Without that line the reply was cut short.
 *
 * The output of a command that runs on begins with CONTROL_JOB_MARK. To have it finish now, the
 * client shuts down its side of the connection.
 */
#pragma once

#define CONTROL_DEFAULT_DIRECTORY RUNSTATEDIR "/whence"
#define CONTROL_DEFAULT_SOCKET CONTROL_DEFAULT_DIRECTORY "/whenced.sock"
#define CONTROL_MAX_REQUEST 512 /* bytes, with the newline */
#define CONTROL_JOB_MARK '\1'

enum control_status {
	CONTROL_OK,
	CONTROL_FAILED,
	CONTROL_USAGE
};
