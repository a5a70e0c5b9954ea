"""Carries TCP connections from a listener in one network namespace to a server in another."""

import contextlib
import socket
import threading
from typing import NoReturn


def _copy(source: socket.socket, sink: socket.socket) -> None:
    with contextlib.suppress(OSError):
        while data := source.recv(1 << 16):
            sink.sendall(data)
    with contextlib.suppress(OSError):
        sink.shutdown(socket.SHUT_WR)


def _carry(client: socket.socket, address: tuple[str, int]) -> None:
    with client, contextlib.suppress(OSError), socket.create_connection(address) as server:
        requests = threading.Thread(target=_copy, args=(client, server), daemon=True)
        requests.start()
        _copy(server, client)
        requests.join()


def serve(listener: socket.socket, address: tuple[str, int]) -> NoReturn:
    """`address` is in the caller's namespace. The listener stays in the one that it was made in."""
    while True:
        threading.Thread(target=_carry, args=(listener.accept()[0], address), daemon=True).start()
