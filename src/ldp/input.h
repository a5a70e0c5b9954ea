/* Cuts a session's input into PDUs and messages, and hands each message to its module. */
#pragma once

#include "ldp/session.h"

/* Takes every whole PDU from session->input. False if that closed and freed the session. */
bool ldp_input_process(struct ldp_session *session);
