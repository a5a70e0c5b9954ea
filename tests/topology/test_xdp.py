"""What only the xdp backend has: its hooks, and how "auto" comes to choose it or not."""

import json
import signal
import subprocess

import pytest

from whence_lab.errors import LabError

from capture import Capture
from forwarding import datagram, frame, in_label, inject
from harness import PROGRAMS, edge, require_xdp, wait_for
from streams import send_tcp, send_udp, udp_pair

NATIVE, GENERIC = 1, 2


@pytest.fixture
def pair(make_lab):
    require_xdp()
    net = make_lab({"whence": {"forwarding": {"backend": "auto"}},
                    "nodes": {"a": edge(1001), "b": edge(1002)}, "links": [["a", "b"]]})
    wait_for_lsps(net)
    return net


def wait_for_lsps(net):
    net.a.wait_for_source_label(net.b.address(), 1001)
    net.b.wait_for_source_label(net.a.address(), 1002)


def hook(node, interface):
    """The mode and the name of the XDP program, or None."""
    xdp = json.loads(node.run("ip", "-j", "link", "show", interface).stdout)[0].get("xdp")
    return xdp and (xdp["mode"], xdp["prog"]["name"])


def attach_theirs(node, interface, folder):
    source = '__attribute__((section("xdp"))) int theirs(void *frame) { return 2; }'
    subprocess.run(["clang", "--target=bpf", "-O2", "-c", "-xc", "-", "-o", folder / "theirs.o"],
                   input=source.encode(), check=True)
    node.ip(f"link set dev {interface} xdpgeneric object {folder / 'theirs.o'} section xdp")


def has_filters(node):
    return "clsact" in node.run("tc", "qdisc", "show").stdout


def test_it_forwards_in_either_mode_while_the_daemon_stands_still(pair):
    a, b = pair.a, pair.b
    assert "backend xdp, the fastest that works here" in a.log()
    assert hook(a, "to-b") == (NATIVE, "whence_forward")

    assert b.stop() == 0
    b.ip("link add name bridge0 type bridge", "link set dev to-a master bridge0",
         "address flush dev to-a", f"address add {b.port('to-a').addresses[0]} dev bridge0",
         "link set dev bridge0 up", f"route replace {a.address()} via {a.address_on('to-b')}")
    b.whence.write_config(json.loads(json.dumps(b.config()).replace("to-a", "bridge0")))
    b.start()
    wait_for_lsps(pair)
    assert hook(b, "bridge0") == (GENERIC, "whence_forward")
    assert (send_udp(a, b, 1), send_udp(b, a, 1)) == (1, 1)

    b.ctl("clear counters")
    for node in (a, b):
        node.process.send_signal(signal.SIGSTOP)
    try:
        assert send_udp(a, b, 100) == 100
        assert send_tcp(a, b, 1 << 20)
    finally:
        for node in (a, b):
            node.process.send_signal(signal.SIGCONT)
    assert b.sources()[1001] > 100 + (1 << 20) // 1500

    # In by the generic hook, and out again.
    label = in_label(b, a.address())
    outlet, inlet = udp_pair(b, a)
    with outlet, inlet:
        inlet.settimeout(10)
        payload = datagram(b, a, port=inlet.getsockname()[1]) / b"back"
        inject(a, "to-b", frame(b, "bridge0", [label], payload))
        assert inlet.recv(9) == b"back"


def test_no_hook_or_filter_outlasts_a_stop_or_the_start_after_a_kill(pair):
    a = pair.a
    assert has_filters(a) and a.stop() == 0
    assert not hook(a, "to-b") and not has_filters(a)

    a.start()
    a.stop(signal.SIGKILL)
    assert not hook(a, "to-b") and has_filters(a)
    a.whence.write_config({**a.config(), "forwarding": {"backend": "software"}})
    a.start()
    assert not has_filters(a) and "whence-xdp" not in a.ip("link show")


def test_another_program_s_hook_is_left_alone(pair, tmp_path):
    a, b = pair.a, pair.b
    assert b.stop() == 0
    attach_theirs(b, "to-a", tmp_path)
    b.start()
    assert b.show("status")["backend"] != "xdp"
    assert "to-a has another program's XDP hook" in b.log()
    wait_for_lsps(pair)
    assert send_udp(a, b, 5) == 5 and b.sources() == {1001: 5}

    assert b.stop() == 0
    b.whence.write_config({**b.config(), "forwarding": {"graceful-restart": {}}})
    b.start()
    b.stop(signal.SIGKILL)
    b.start()
    assert b.show("status")["start"] == "graceful"

    assert b.stop() == 0
    b.whence.write_config({**b.config(), "forwarding": {"backend": "xdp"}})
    result = b.run(PROGRAMS.whenced, "-f", b.whence.config_file, "-s", tmp_path / "s", check=False)
    assert result.returncode == 1 and "another program's XDP hook" in result.stderr

    whole = b.config()
    b.whence.write_config({**whole, "ldp": {}})
    b.start()
    b.reload(whole)
    wait_for(lambda: "what arrives there is forwarded in software" in b.log())
    wait_for_lsps(pair)
    assert send_udp(a, b, 5) == 5 and b.sources() == {1001: 5}
    assert hook(b, "to-a") == (GENERIC, "theirs")
    with pytest.raises(LabError, match="from xdp to software, restart"):
        b.configure({"forwarding": {"backend": "software"}})


def test_in_a_user_namespace_auto_falls_back_and_says_why(tmp_path):
    require_xdp()
    config = tmp_path / "config.json"
    config.write_text('{"whence:router": {"router-id": "192.0.2.1"}}')
    command = ["unshare", "-Urn", PROGRAMS.whenced, "-f", config, "-s", "socket"]
    with subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.PIPE, text=True) as whenced:
        log = ""
        while "is ready" not in log and (text := whenced.stderr.readline()):
            log += text
        whenced.terminate()
    assert "takes CAP_BPF" in log and "backend software, the fastest" in log


def test_a_named_interface_gets_its_frames_by_redirect_and_not_through_tc(pair):
    def passes_tcpdump():
        with Capture(pair.a, "to-b") as capture:
            assert send_udp(pair.a, pair.b, 20) == 20
        return any(frame.endswith(bytes(100)) for frame in capture.frames)

    assert passes_tcpdump()
    pair.a.configure({"forwarding": {"redirect-interface": ["to-b"]}})
    assert not passes_tcpdump()
    assert send_tcp(pair.a, pair.b, 1 << 20)
    with pytest.raises(LabError, match="kernel-ecmp: to change it, restart"):
        pair.a.configure({"forwarding": {"kernel-ecmp": False}})


def test_auto_takes_another_backend_where_its_former_one_fails(pair, tmp_path):
    a, b = pair.a, pair.b
    assert b.stop() == 0
    b.whence.write_config({**b.config(), "forwarding": {"graceful-restart": {}}})
    b.start()
    assert b.show("status")["backend"] == "xdp"
    b.stop(signal.SIGKILL)
    b.ip("link set dev to-a xdpdrv off")
    attach_theirs(b, "to-a", tmp_path)
    b.start()
    status = b.show("status")
    assert status["backend"] != "xdp" and "is of another backend" in status["start"]
    wait_for_lsps(pair)
    assert (send_udp(a, b, 5), send_udp(b, a, 5)) == (5, 5)
