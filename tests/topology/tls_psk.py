"""A TLS client with a pre-shared key, which the ssl module has only from Python 3.13."""

import contextlib
import ctypes
from ctypes import c_char_p, c_int, c_uint, c_void_p

Callback = ctypes.CFUNCTYPE(c_uint, c_void_p, c_char_p, c_void_p, c_uint, c_void_p, c_uint)
libssl = ctypes.CDLL("libssl.so.3")


def _function(name, result, *arguments):
    return ctypes.CFUNCTYPE(result, *arguments)((name, libssl))


_method = _function("TLS_client_method", c_void_p)
_new_context = _function("SSL_CTX_new", c_void_p, c_void_p)
_new = _function("SSL_new", c_void_p, c_void_p)
_free = _function("SSL_free", None, c_void_p)
_set_fd = _function("SSL_set_fd", c_int, c_void_p, c_int)
_set_callback = _function("SSL_set_psk_client_callback", None, c_void_p, Callback)
_connect = _function("SSL_connect", c_int, c_void_p)
_read = _function("SSL_read", c_int, c_void_p, c_void_p, c_int)
_write = _function("SSL_write", c_int, c_void_p, c_char_p, c_int)
_context = _new_context(_method())


class Client(contextlib.AbstractContextManager):
    """Borrows a blocking socket that is connected. `accepted` says whether the handshake passed."""

    def __init__(self, connection, identity, key):
        @Callback
        def give(_ssl, _hint, identity_out, _identity_room, key_out, _key_room):
            ctypes.memmove(identity_out, identity.encode() + b"\0", len(identity) + 1)
            ctypes.memmove(key_out, key, len(key))
            return len(key)

        self._ssl = _new(_context)
        _set_fd(self._ssl, connection.fileno())
        _set_callback(self._ssl, give)
        self.accepted = _connect(self._ssl) == 1

    def __exit__(self, *_):
        _free(self._ssl)

    def send(self, data):
        assert _write(self._ssl, data, len(data)) == len(data)

    def receive(self, size):
        room = ctypes.create_string_buffer(size)
        count = _read(self._ssl, room, size)
        return room.raw[:max(count, 0)]
