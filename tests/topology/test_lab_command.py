"""The whence-lab command, and the examples in etc/."""

import json
import os
import signal
import subprocess

import pytest

from whence_lab import topology

from harness import PROGRAMS, SOURCE, wait_for, wait_until_equal
from streams import send_udp

PAIR = 'links = [["a", "b"]]\n[nodes]\na = {}\nb = {}\n'
# test_vpn.py runs the labs whose nodes cannot all reach each other.
EXAMPLES = sorted(path for path in (SOURCE / "etc/labs").glob("*.toml")
                  if path.stem not in ("vpn", "domains"))


@pytest.fixture
def write(tmp_path):
    def write(name, text):
        (tmp_path / name).write_text(text)
        return tmp_path / name

    return write


def own_links():
    return subprocess.run(["ip", "-brief", "link"], capture_output=True, check=True).stdout


def test_two_labs_from_one_file_run_apart_and_leave_the_machine_alone(whence_lab, write):
    path = write("pair.toml", PAIR)
    before = own_links()
    whence_lab("up", path)
    assert "lab pair is already up" in whence_lab("up", path, status=1)
    whence_lab("up", path, "--name", "other")
    assert whence_lab("list") == "other\npair\n"
    assert own_links() == before
    assert "10.1.1.2/24" in whence_lab("status", "pair")

    whence_lab("exec", "other", "b", "ip", "link", "del", "dev", "to-a")
    assert whence_lab("exec", "pair", "b", stdin="uname -n; ls /sys/class/net | grep to-; exit 3",
                      status=3) == "b\nto-a\n"
    assert "10.0.0.2" in whence_lab("exec", "pair", "b", "whencectl", "show", "status")
    assert "has no node 'c'" in whence_lab("exec", "pair", "c", status=1)
    assert "cannot run absent" in whence_lab("exec", "pair", "a", "absent", status=127)
    assert "did you mean 'pair'" in whence_lab("down", "pairs", status=1)

    with whence_lab.start("exec", "pair", "a", "sh", "-c", "echo in; exec sleep 600") as guest:
        assert guest.stdout.readline() == "in\n"
        whence_lab("down", "pair")
        assert guest.wait(10) == -signal.SIGKILL
    assert whence_lab("list") == "other\n"
    whence_lab("down", "other")
    wait_for(lambda: not whence_lab.leftovers(), "the labs to go")


@pytest.mark.parametrize("node, message", [
    ("b.whence.source-label.identifier = 12", "b: whenced exited with status 1"),
    ('b = { kind = "frr", frr = "no such command" }', "Unknown command"),
    ('b.addresses = ["10.0.0.2/32"]', "b: ip address add 10.0.0.2/32 dev lo: "),
    ("b.knd = 1", "nodes.b: unknown key 'knd'; did you mean 'kind'?"),
])
def test_a_failed_start_says_why_and_leaves_nothing(whence_lab, write, node, message):
    assert message in whence_lab("up", write("bad.toml", PAIR.replace("b = {}", node)), status=1)
    assert whence_lab.leftovers() == []


def test_a_dead_daemon_shows_and_a_killed_lab_takes_its_daemons_along(whence_lab, write):
    path = write("pair.toml", PAIR)
    whence_lab("up", path)
    record = json.loads((whence_lab.directory / "pair.lab/lab.json").read_text())
    os.kill(record["nodes"]["a"]["daemons"]["whenced"], signal.SIGKILL)
    wait_until_equal(lambda: len(whence_lab.processes()), 2)
    assert whence_lab("status", "pair", status=1).count("whenced (exited)") == 1

    os.kill(record["pid"], signal.SIGKILL)
    wait_until_equal(whence_lab.processes, [])
    assert whence_lab("list") == ""
    whence_lab("up", path)


def test_a_node_can_have_a_configuration_file_of_its_own(whence_lab, write):
    write("core.xml", (SOURCE / "etc/core.xml").read_text())
    whence_lab("up", write("own.toml", 'nodes.p.config = "core.xml"'))
    assert "192.0.2.2" in whence_lab("exec", "own", "p", "whencectl", "show", "status")


def test_frr_starts_the_daemons_that_its_lines_need(make_lab):
    net = make_lab({"nodes": {"a": {"kind": "router", "frr": "ip route 192.0.2.0/24 blackhole\n"
                                                             "router bgp 64500\nexit"}}})
    assert [daemon.name for daemon in net.lab.daemons()] == ["zebra", "bgpd", "staticd"]
    assert "router bgp 64500" in net.a.vtysh("show running-config")
    wait_for(lambda: "192.0.2.0/24" in net.a.ip("route show"), "the static route")


def test_a_name_cannot_lead_out_of_the_folder_of_labs(whence_lab):
    assert "cannot name a lab" in whence_lab("up", "ring", "--name", "../x", status=1)
    assert "did you mean 'ring'" in whence_lab("up", "rings", status=1)


@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.stem)
def test_each_example_lab_opens_its_sessions_and_carries_traffic(make_lab, path):
    net = make_lab(path)
    for plan in topology.load(path).nodes.values():
        peers = {peer.node.name for port in plan.ports if port.link.ldp for peer in port.peers()}
        if plan.kind == "whence":
            wait_until_equal(lambda: set(net[plan.name].sessions()),
                             {net[peer].router_id for peer in peers})
    first, *_, last = net.nodes.values()
    assert send_udp(first, last, 20) == 20


@pytest.mark.parametrize("path", sorted((SOURCE / "etc").glob("*.[jx][sm]*")), ids=lambda p: p.name)
def test_each_example_configuration_is_valid(path):
    result = subprocess.run([PROGRAMS.whenced, "-n", "-f", path], capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
