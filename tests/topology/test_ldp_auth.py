"""Authenticated Hellos (RFC 7349), against Python's hmac."""

import signal
import socket
import struct

import pytest

import ldp_wire as wire
from harness import PATIENCE_SECONDS, wait_for, wait_until_equal
from ldp_peer import SCRIPTED, Peer, dropped
from whence_lab.errors import LabError

NO_BACKEND = {"forwarding": {"backend": "none"}}
QUICK = {"hello-interval": 1, "key-chain": "core"}
SECRET = "a key that is longer than a SHA-256 digest, é"


def signed(*keys, **more):
    return {"key-chain": [{"name": "core", "key": list(keys)}],
            "discovery": {"interfaces": QUICK, "targeted": QUICK}, **more}


def keys_heard(node):
    return [row.get("key-id") for row in node.show("ldp discovery").get("adjacency", [])]


def test_hellos_are_signed_and_replays_are_dropped_across_a_restart(make_lab, lab_directory):
    settings = signed({"id": 7, "key-string": SECRET}, targeted=[{"address": "10.0.0.2"}])
    net = make_lab({"nodes": {"r": {"whence": {**NO_BACKEND, "ldp": settings}}, "x": SCRIPTED},
                    "links": [["r", "x"]]})

    def greet(sequence, secret=SECRET):
        peer.send_datagram(wire.signed_hello(peer.lsr_id, wire.hello(peer.lsr_id),
                                             net.x.address_on("to-r"), 7, secret, sequence))

    def next_sequence():
        data, (source, _) = inlet.recvfrom(1000)
        sequence, = struct.unpack("!Q", data[-40:-32])
        plain = wire.tlv(wire.HELLO, data[14:-48])
        assert data == wire.signed_hello(net.r.router_id, plain, source, 7, SECRET, sequence)
        return sequence

    def refusals():
        return {reason: count for reason, count in dropped(net.r).items() if count}

    with Peer(net.x) as peer, net.x.socket(socket.AF_INET, socket.SOCK_DGRAM) as inlet:
        inlet.bind((net.x.address(), wire.PORT))
        inlet.settimeout(PATIENCE_SECONDS)
        peer.hello()
        greet(100, "another key")
        greet(10)
        greet(10)
        wait_until_equal(refusals, {"unauthenticated": 1, "bad-digest": 1, "replayed": 1})
        assert keys_heard(net.r) == [7]
        sequences = [next_sequence()]

        assert net.r.stop(signal.SIGKILL) == -signal.SIGKILL
        net.r.start()
        greet(10)
        wait_until_equal(refusals, {"replayed": 1})
        while sequences[-1] < sequences[0] + 1000:
            sequences.append(next_sequence())
            assert sequences[-1] > sequences[-2]

        net.r.configure({"ldp": {"sequence-file": str(lab_directory / "moved")}})
        greet(10)
        wait_until_equal(refusals, {"replayed": 2})

        net.r.ctl(f"clear ldp sequence {peer.lsr_id}")
        greet(1)
        wait_until_equal(lambda: keys_heard(net.r), [7])

    other = lab_directory / "other"
    other.write_text("precious")
    with pytest.raises(LabError, match="holds something else"):
        net.r.configure({"ldp": {"sequence-file": str(other)}})
    assert other.read_text() == "precious"


def test_a_key_rolls_over_with_no_dropped_hello_and_no_reset(make_lab, tmp_path):
    (tmp_path / "key").write_text("new s3cret\n")
    old = {"id": 1, "key-string": "old s3cret"}
    new = {"id": 2, "key-string-file": str(tmp_path / "key"), "algorithm": "hmac-sha-512"}
    net = make_lab({"ipv6": True, "whence": {**NO_BACKEND, "ldp": signed(old)},
                    "nodes": {"a": {}, "b": {}}, "links": [["a", "b"]]})
    wait_for(net.a.sessions, "a session")
    retired = {**old, "send-lifetime": {"end": "2020-01-01T00:00:00Z"}}
    for keys, in_use in (([old, new], 1), ([retired, new], 2), ([new], 2)):
        for near, far in ((net.a, net.b), (net.b, net.a)):
            config = near.config()
            config["ldp"] |= signed(*keys)
            near.reload(config)
            wait_until_equal(lambda: keys_heard(far), [in_use] * 2)
        assert "s3cret" not in net.a.ctl("show config") + net.a.log()
    for node in (net.a, net.b):
        assert [row["sessions-established"] for row in node.sessions().values()] == [1]
        reasons = dropped(node)
        assert reasons["unknown-key"] == reasons["bad-digest"] == reasons["replayed"] == 0
