"""Flow-IDs from the controller: allocation, restarts at either end, refusals and keys."""

import contextlib
import json
import select
import socket
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from whence_lab.errors import LabError

import tls_psk
from capture import Capture
from harness import PATIENCE_SECONDS, cap_memory, edge, wait_for, wait_until_equal
from measurement import validated
from streams import Stream

FIRST = 524288
PORT = 9648
MAX_STRANGERS = 128
MAX_ROUTERS = 4096
BATCH = 32
KEEPALIVE = bytes.fromhex("01 00 0000")
OTHER_KEY = "5a" * 32


def pair(make_lab, **controller):
    net = make_lab({"links": [["a", "b"]], "nodes": {
        "a": edge(1001, measurement={"flow-id": {"report-new-flows": True}}),
        "b": {**edge(1002), "collector": {"block-period": 200, "controller": controller}}}})
    wait_until_equal(lambda: connected(net.a), True)
    return net, net.lab.collector


def connected(node):
    return node.show("controller")["connected"]


def add(net, name, **match):
    return net.lab.collector.add_flow(name, net.a.lab_node.plan, match)


def flows(collector, member="state"):
    return {row["name"]: row.get(member) for row in collector.get("flows")["items"]}


def installed(node):
    return {row["name"]: row["transport-id"] for row in node.show("flows").get("flow", [])}


def pushed(net, stream):
    """The Flow-IDs on its next few packets."""
    with Capture(net.b, "to-a") as capture:
        stream.wait_for_more(9)
    return {entry.label for stack in capture.stacks()
            for above, entry in zip(stack, stack[1:]) if above.label == 18}


def crash(collector):
    process = collector.daemons.pop("whence-collector").process
    process.kill()
    process.wait()


def log(collector):
    return collector.daemons["whence-collector"].log.read_text()


def test_manual_and_automatic_flows_survive_a_crash_of_either_end(make_lab, backend):
    net, collector = pair(make_lab, policy=[
        {"name": "other", "match": {"protocol": 6}},
        {"name": "auto", "match": {"protocol": 17}, "layers": "both", "max-flows": 2}])
    net.a.wait_for_source_label(net.b.address(), 1001)
    assert add(net, "web", protocol=6) == FIRST
    with Stream(net.a, net.b, flows=3, rate=100) as stream:
        ids = {"web": FIRST, **{f"auto-{FIRST + n}": FIRST + n for n in (2, 6)}}
        wait_until_equal(lambda: flows(collector), dict.fromkeys(ids, "installed"))
        wait_until_equal(lambda: pushed(net, stream), {FIRST + 2, FIRST + 6})
        assert flows(collector, "service-id")[f"auto-{FIRST + 2}"] == FIRST + 4
        ids["ping"] = add(net, "ping", protocol=1)
        crash(collector)
        wait_until_equal(lambda: connected(net.a), False)
        assert pushed(net, stream) == {FIRST + 2, FIRST + 6}

        collector.start_routing()
        wait_until_equal(lambda: flows(collector), dict.fromkeys(ids, "installed"))
        assert flows(collector, "transport-id") == installed(net.a) == ids

        net.a.stop(9)
        wait_until_equal(lambda: flows(collector), dict.fromkeys(ids, "pending"))
        net.a.start()
        wait_until_equal(lambda: installed(net.a), ids)
        wait_until_equal(lambda: pushed(net, stream), {FIRST + 2, FIRST + 6})

    # While the router is cut off, one flow goes, and another takes its match.
    net.a.configure({"controller": {"port": PORT + 1}})
    collector.call("DELETE", "flows/web")
    crash(collector)
    collector.start_routing()
    assert add(net, "mail", protocol=6) == FIRST + 12
    assert installed(net.a) == ids
    net.a.configure({"controller": {"port": PORT}})
    del ids["web"]
    wait_until_equal(lambda: installed(net.a), {**ids, "mail": FIRST + 12})

    net.a.reload({key: value for key, value in net.a.config().items() if key != "controller"})
    assert installed(net.a) == {}


def test_refusals_reach_the_operator_and_idle_ids_come_back(make_lab):
    net, collector = pair(make_lab, **{"last-id": FIRST + 4, "hold-time": 1, "idle-timeout": 2},
                          policy=[{"name": "auto", "match": {"protocol": 17}}])
    plain = net.a.config()
    assert add(net, "clash", protocol=6) == FIRST
    add(net, "lost", vrf="red")
    wait_until_equal(lambda: flows(collector), {"clash": "installed", "lost": "refused"})
    net.a.configure({"measurement": {"flow": [
        {"name": "mine", "transport-id": FIRST, "match": {"protocol": 1}}]}})
    wait_until_equal(lambda: flows(collector)["clash"], "refused")
    reasons = flows(collector, "refusal")
    assert "mine" in reasons["clash"] and "red" in reasons["lost"]
    view = validated(net.a, net.a.ctl("show controller --json"))["controller"]
    assert {row["name"]: row["reason"] for row in view["refusal"]} == reasons
    net.a.reload(plain)
    wait_until_equal(lambda: flows(collector)["clash"], "installed")

    net.a.wait_for_source_label(net.b.address(), 1001)
    with Stream(net.a, net.b, flows=1, rate=100) as stream:
        wait_until_equal(lambda: flows(collector).get(f"auto-{FIRST + 4}"), "installed")
        stream.wait_for_more(300)
        assert "idle" not in log(collector)
    wait_until_equal(lambda: installed(net.a), {"clash": FIRST})
    state = Path(collector.settings["controller"]["state-file"])
    wait_until_equal(lambda: json.loads(state.read_text())["retired"], [])

    def reuse():
        """It is passed over for as long as any router still lists it."""
        with contextlib.suppress(LabError):
            return add(net, "next", protocol=1)

    assert wait_for(reuse, "the ID to be free") == FIRST + 4


def test_a_state_file_that_cannot_be_written_refuses_changes_and_later_catches_up(make_lab):
    net, collector = pair(make_lab, **{"hold-time": 1})
    state = Path(collector.settings["controller"]["state-file"])
    assert [add(net, "gone", protocol=6), add(net, "kept", protocol=17)] == [FIRST, FIRST + 2]
    net.a.configure({"controller": {"port": PORT + 1}})  # so that the ID stays retired
    wait_until_equal(lambda: flows(collector)["gone"], "pending")
    collector.call("DELETE", "flows/gone")
    obstacle, before = Path(f"{state}.new"), state.read_text()
    assert json.loads(before)["retired"] == [{"id": FIRST, "ingress": net.a.router_id}]

    obstacle.mkdir()
    net.a.configure({"controller": {"port": PORT}})
    wait_for(lambda: "trying again" in log(collector), "the ID's release to fail")
    for change in (lambda: add(net, "unsaved", protocol=1),
                   lambda: collector.call("DELETE", "flows/kept")):
        with pytest.raises(LabError, match="cannot write it"):
            change()
    assert (flows(collector).keys(), state.read_text()) == ({"kept"}, before)

    obstacle.rmdir()
    wait_for(lambda: "is written again" in log(collector), "another try")
    assert json.loads(state.read_text())["retired"] == []
    assert log(collector).count("trying again") == 1


@contextlib.contextmanager
def openssl(node, *words):
    door = node.lab_node.door
    with subprocess.Popen(["openssl", *map(str, words), "-quiet"], bufsize=0, preexec_fn=door.enter,
                          stdin=subprocess.PIPE, stdout=subprocess.PIPE,
                          stderr=subprocess.DEVNULL) as process:
        try:
            yield process
        finally:
            process.kill()


def expect(process, digits):
    received = b""
    while len(received) < len(bytes.fromhex(digits)):
        assert select.select([process.stdout], [], [], PATIENCE_SECONDS)[0]
        assert (more := process.stdout.read(len(bytes.fromhex(digits)) - len(received)))
        received += more
    assert received == bytes.fromhex(digits)


def test_only_the_right_key_opens_the_channel_at_either_end(make_lab, tmp_path):
    net, collector = pair(make_lab, router=[{"router-id": "192.0.2.9", "key": OTHER_KEY}])
    a, good = net.a, net.a.config()
    key = Path(good["controller"]["key-file"]).read_text().strip()
    add(net, "w", protocol=6)

    def use(**controller):
        a.reload({**good, "controller": {"address": net.b.address(), **controller}})

    def wait_for_problem(words):
        wait_for(lambda: words in a.show("controller").get("problem", ""), words)
        assert not connected(a)

    use(key=OTHER_KEY)
    wait_for_problem("the same key")
    wait_until_equal(lambda: flows(collector), {"w": "pending"})
    assert "refused a connection" in log(collector)
    shown = a.ctl("show config") + a.ctl("show controller") + a.log() + log(collector)
    assert key not in shown and OTHER_KEY not in shown

    with contextlib.ExitStack() as idle:
        for _ in range(MAX_STRANGERS):
            idle.enter_context(a.socket(socket.AF_INET, socket.SOCK_STREAM)).connect(
                (net.b.address(), PORT))
        use(key=key)
        a.reload(json.loads(a.ctl("show config"))["whence:router"])
        wait_until_equal(lambda: flows(collector), {"w": "installed"})
        assert "too many are waiting" in log(collector)
    use(key=OTHER_KEY)

    def router(identity, *options):
        return openssl(a, "s_client", "-connect", f"{net.b.address()}:{PORT}", "-psk_identity",
                       identity, *options)

    for options in (["-psk", key], ["-psk", OTHER_KEY, "-tls1_2"], []):
        with router("192.0.2.9", *options) as client:
            assert client.wait(PATIENCE_SECONDS) and client.stdout.read() == b""
    with router("192.0.2.9", "-psk", OTHER_KEY) as client:
        expect(client, "01 03 0008 0000000000000001")
        client.stdin.write(bytes.fromhex("01 05 0005 00080000 00  02 00 0000"))
        wait_for(lambda: "another version" in log(collector), "the version to be refused")
    wait_until_equal(lambda: flows(collector), {"w": "pending"})

    pem = tmp_path / "server.pem"
    a.run("openssl", "req", "-x509", "-newkey", "ed25519", "-nodes", "-subj", "/CN=controller",
          "-keyout", pem, "-out", pem)
    with openssl(net.b, "s_server", "-accept", PORT + 1, "-cert", pem):
        use(key=key, port=PORT + 1)
        wait_for_problem("certificate verify failed")
    with openssl(net.b, "s_server", "-accept", PORT + 2, "-nocert", "-psk", key, "-psk_identity",
                 a.router_id) as server:
        use(key=key, port=PORT + 2)
        server.stdin.write(bytes.fromhex(
            "01 01 0016 0178 00000064 00000000 00 00 11 0000 0000 0000 0000 00"
            "01 63 0001 00  01 03 0008 0000000000000007"))
        expect(server, "01 05 0005 00000064 00  01 04 0008 0000000000000007")
        assert installed(a) == {"x": 100}


def test_one_router_too_many_is_refused_and_the_others_are_served(make_lab):
    net, collector = pair(make_lab)
    key = bytes.fromhex(Path(net.a.config()["controller"]["key-file"]).read_text())
    wait_until_equal(lambda: connected(net.b), True)
    cap_memory(collector.daemons["whence-collector"].process, 512)

    with contextlib.ExitStack() as stack, ThreadPoolExecutor(BATCH) as executor:
        def dial(number):
            connection = stack.enter_context(net.a.socket(socket.AF_INET, socket.SOCK_STREAM))
            connection.connect((net.b.address(), PORT))
            connection.setblocking(True)
            identity = f"198.18.{number >> 8}.{number & 255}"
            return stack.enter_context(tls_psk.Client(connection, identity, key))

        routers, greeted_at = [], time.monotonic()
        for first in range(2, MAX_ROUTERS, BATCH):
            for router in executor.map(dial, range(first, min(first + BATCH, MAX_ROUTERS))):
                assert router.receive(2) == bytes.fromhex("01 03")  # a Commit
                routers.append(router)
            if time.monotonic() > greeted_at + 5:
                greeted_at = time.monotonic()
                for router in routers:
                    router.send(KEEPALIVE)
        assert not dial(MAX_ROUTERS).accepted
        assert "4096 routers are connected, which is the limit" in log(collector)
        assert dial(2).accepted  # in place of its own earlier connection
        add(net, "web", protocol=6)
        wait_until_equal(lambda: flows(collector), {"web": "installed"})
