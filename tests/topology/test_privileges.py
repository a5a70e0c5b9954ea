"""What whenced gives up, what it can still do, and what it tells a service manager."""

import os
import pwd
import signal
import socket
import stat
import subprocess
from pathlib import Path

import pytest

from harness import BUILD, PROGRAMS, edge, require, wait_until_equal
from streams import send_udp
from test_control import lone_router, whencectl
from whence_lab.daemon import Daemon
from whence_lab.topology import merge

NOBODY = pwd.getpwnam("nobody")
# From capabilities(7).
DAC_OVERRIDE, NET_BIND_SERVICE, NET_ADMIN, NET_RAW, BPF = (1 << bit for bit in (1, 10, 12, 13, 39))
TO_RUN = NET_BIND_SERVICE | NET_ADMIN | NET_RAW | BPF


def threads(node):
    """The different values of each field of /proc's status, over all threads."""
    fields = {}
    for path in Path(f"/proc/{node.process.pid}/task").glob("*/status"):
        for line in path.read_text().splitlines():
            name, _, value = line.partition(":")
            fields.setdefault(name, set()).add(" ".join(value.split()))
    return fields


def assert_holds_only(node, capabilities):
    fields = threads(node)
    assert len(fields["Pid"]) > 1 and fields["NoNewPrivs"] == {"1"}
    assert fields["CapPrm"] == fields["CapEff"] == {f"{capabilities:016x}"}
    assert fields["CapInh"] == fields["CapAmb"] == {16 * "0"}


def start_as_nobody(node, lab_directory):
    """Its /dev/net/tun has the mode that udev gives it, which a container's may lack."""
    node.whence.socket.unlink(missing_ok=True)
    folder = node.whence.directory
    os.chown(folder, NOBODY.pw_uid, NOBODY.pw_gid)
    for each in (lab_directory, folder.parent):
        each.chmod(0o755)
    script = 'mount -t tmpfs none /dev/net && mknod -m 666 /dev/net/tun c 10 200 && exec "$@"'
    node.whence.spawn("sh", "-c", script, "sh", PROGRAMS.whenced, "-u", "nobody",
                      "-f", node.whence.config_file, "-s", node.whence.socket)
    whenced = node.whence.daemons["whenced"] = node.whence.daemons.pop("sh")
    whenced.name = "whenced"
    node.whence.wait_until_ready()


def test_an_ordinary_user_forwards_reloads_and_restarts(make_lab, backend, lab_directory):
    require("4294967295" in Path("/proc/self/uid_map").read_text(), "it takes root to change user")
    net = make_lab({"nodes": {"a": edge(1001), "b": edge(1002)}, "links": [["a", "b"]]})
    node, whole = net.a, merge(net.a.config(), {"forwarding": {"graceful-restart": {}}})
    assert_holds_only(node, TO_RUN | DAC_OVERRIDE)

    node.whence.write_config({name: whole[name] for name in ("router-id", "forwarding")})
    assert node.stop() == 0
    start_as_nobody(node, lab_directory)
    node.reload(merge(whole, {"bgp": {"as": 65000}, "vrf": [
        {"name": "red", "route-distinguisher": "65000:1"}]}))
    node.wait_for_source_label(net.b.address(), 1001)
    net.b.wait_for_source_label(node.address(), 1002)
    net.b.ctl("clear counters")  # as the first daemon stopped, Linux's reset may have taken its LSP
    assert send_udp(node, net.b, 5) == send_udp(net.b, node, 5) == 5
    wait_until_equal(lambda: (node.sources(), net.b.sources()), ({1002: 5}, {1001: 5}))

    node.stop(signal.SIGUSR1)
    start_as_nobody(node, lab_directory)
    assert node.show("status")["start"] == "graceful"
    assert backend == "software" or node.sources() == {1002: 5}
    assert "not permitted" not in node.log() and "denied" not in node.log()

    assert_holds_only(node, TO_RUN)
    fields = threads(node)
    assert fields["Uid"] == {" ".join(4 * [str(NOBODY.pw_uid)])}
    assert fields["Gid"] == {" ".join(4 * [str(NOBODY.pw_gid)])}
    assert fields["Groups"] == {str(NOBODY.pw_gid)}
    status = node.whence.socket.stat()
    assert (stat.filemode(status.st_mode), status.st_uid, status.st_gid) == (
        "srw-rw----", NOBODY.pw_uid, NOBODY.pw_gid)

    node.whence.config_file.chmod(0o600)
    assert "Permission denied" in whencectl(node.whence.socket, "reload").stderr


def test_an_unknown_user_is_refused():
    result = subprocess.run([PROGRAMS.whenced, "-n", "-u", "no such"], text=True,
                            capture_output=True)
    assert (result.returncode, result.stderr) == (2, 'whenced: there is no user "no such"\n')


@pytest.mark.parametrize("abstract", [False, True])
def test_a_service_manager_hears_of_start_reloads_and_stop(make_lab, lab_directory, abstract):
    node = lone_router(make_lab)
    node.stop()
    name = "@manager" if abstract else str(lab_directory / "manager")
    node.whence.door.environment["NOTIFY_SOCKET"] = name
    with node.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
        def heard():
            return dict(line.split("=", 1) for line in manager.recv(999).decode().splitlines())

        manager.settimeout(20)
        manager.bind("\0manager" if abstract else name)
        node.whence.start_signalling()
        assert heard() == {"READY": "1", "STATUS": ""} and node.whence.socket.is_socket()

        node.process.send_signal(signal.SIGHUP)
        assert heard().keys() == {"RELOADING", "MONOTONIC_USEC"}
        assert heard() == {"READY": "1", "STATUS": ""} and node.show("status")["reloads"] == 1

        node.whence.write_config({"router-id": "x\nMAINPID=1"})
        assert whencectl(node.whence.socket, "reload").returncode == 1
        assert heard()["RELOADING"] == "1"
        refusal = heard()
        assert refusal.keys() == {"READY", "STATUS"} and "router-id" in refusal["STATUS"]

        assert node.stop() == 0
        assert heard() == {"STOPPING": "1"}


def test_the_collector_needs_no_capability_and_tells_a_service_manager(make_lab, lab_directory):
    node = make_lab({"nodes": {"a": {"kind": "host"}}}).a
    config = lab_directory / "collector.json"
    config.write_text('{"whence-collector:collector": {}}')
    node.lab_node.door.environment["NOTIFY_SOCKET"] = "@manager"
    with node.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
        manager.settimeout(20)
        manager.bind("\0manager")
        collector = Daemon(node.lab_node.door, ["setpriv", "--bounding-set=-all", "--inh-caps=-all",
                                                BUILD / "whence-collector", "-f", config],
                           lab_directory / "log")
        assert manager.recv(999).startswith(b"READY=1\n")
        collector.ask_to_stop()
        assert (manager.recv(999), collector.finish()) == (b"STOPPING=1", 0)


def test_lines_for_the_journal_carry_a_priority_and_no_time(tmp_path):
    with (tmp_path / "journal").open("w+") as journal:
        status = os.fstat(journal.fileno())
        subprocess.run([PROGRAMS.whenced, "-f", "none", "-s", "socket"], cwd=tmp_path,
                       stderr=journal, env={"JOURNAL_STREAM": f"{status.st_dev}:{status.st_ino}"})
        journal.seek(0)
        assert journal.read() == "<3>none: cannot open it: No such file or directory\n"
