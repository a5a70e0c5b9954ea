"""Ctrl-C and its kin, held back until a moment when it is safe to stop.

An exception from a signal handler could land anywhere: in the middle of cleaning up, or in a hook
of fork(), where Python discards it.
"""

import signal

STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


class Stopped(BaseException):
    """Holds the number of the signal."""


def hold() -> None:
    signal.pthread_sigmask(signal.SIG_BLOCK, STOP_SIGNALS)


def release() -> None:
    signal.pthread_sigmask(signal.SIG_UNBLOCK, STOP_SIGNALS)


def check() -> None:
    """Raises Stopped if a signal has been held back."""
    if received := signal.sigtimedwait(STOP_SIGNALS, 0):
        raise Stopped(received.si_signo)
