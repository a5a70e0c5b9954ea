"""Secrets work from files of their own, and show nowhere."""

import re
import subprocess

import pytest

from harness import PROGRAMS, SOURCE, edge, wait_for
from test_control import METRICS, NO_BACKEND, commands_of, fetch, whencectl
from whence_lab.topology import merge

MARK = "s3cret"


def secrets(peer, write):
    """A configuration with each kind of secret. `write` makes the leaf for a name and a value."""
    chain = {"name": "chain", "key": [{"id": 1, **write("key-string", f"{MARK} of the Hellos")}]}
    return {"ldp": {"peer": [{"lsr-id": peer.router_id, **write("password", f"{MARK} ldp é")}],
                    "key-chain": [chain]},
            "bgp": {"as": 65000, "neighbor": [{
                "remote-address": str(peer.lab_node.plan.ports[0].address(4)), "peer-as": 65000,
                **write("password", f"{MARK} bgp")}]},
            "measurement": write("sfl-key", f"{MARK} sfl")}


def inline(name, value):
    return {name: value}


@pytest.fixture
def in_file(tmp_path):
    def write(name, value):
        path = tmp_path / str(len(list(tmp_path.iterdir())))
        path.touch(0o600)
        path.write_bytes(value.encode(errors="surrogateescape") + b"\r\n")
        return {f"{name}-file": str(path)}
    return write


def test_every_secret_in_the_model_can_live_in_a_file():
    text = "".join(path.read_text() for path in (SOURCE / "yang").glob("*.yang"))
    leaves = [re.findall(r"leaf ([\w-]+) {", before)[-1] for before in text.split(":secret;")[:-1]]
    assert "password" in leaves
    assert [name for name in leaves if text.count(f"leaf {name}-file ") < leaves.count(name)] == []


def test_secrets_from_files_sign_sessions_and_show_nowhere(make_lab, in_file, tmp_path):
    net = make_lab({"links": [["a", "b"]], "nodes": {"a": edge(1001, **NO_BACKEND, **METRICS),
                                                     "b": edge(1002, **NO_BACKEND, **METRICS)}})
    plain = net.a.config()
    net.a.configure(secrets(net.b, in_file))
    net.b.configure(secrets(net.a, inline))
    wait_for(lambda: [row for row in net.a.sessions().values() if row["md5"]], "signed LDP")
    wait_for(lambda: "session established" in net.b.log(), "signed BGP")
    assert "password-file" in net.a.ctl("show config")

    output = []
    for node in (net.a, net.b):
        output += [node.ctl("show config --xml"), fetch(node)[1]]
        output += [node.ctl(f"{command} {form}") for command in commands_of(node)
                   for form in ("", "--json") if command.startswith("show")]

    for write, reason in [
            (lambda name, value: inline(name, 30 * value), "a key has 1 to"),
            (lambda name, value: inline(name, [value]), "password|key"),
            (lambda name, value: inline(f"{name}-file", value), "absolute path"),
            (lambda name, value: inline(f"{name}-file", str(tmp_path)), "regular file"),
            (lambda name, value: inline(f"{name}-file", f"{tmp_path}/none"), "No such file"),
            (lambda name, value: inline(name, value) | in_file(name, value), "not both"),
            (lambda name, value: in_file(name, 30 * value), "wrong length"),
            (lambda name, value: in_file(name, 500 * value), "at most 4096 bytes"),
            (lambda name, value: in_file(name, f"{value}\n{value}"), "one line"),
            (lambda name, value: in_file(name, ""), "one line"),
            (lambda name, value: in_file(name, f"{value}\0"), "NUL"),
            (lambda name, value: in_file(name, f"{value}\udcff"), "UTF-8")]:
        for section, settings in secrets(net.b, write).items():
            net.a.whence.write_config(merge(plain, {section: settings}))
            refusal = whencectl(net.a.whence.socket, "reload")
            assert refusal.returncode == 1 and re.search(reason, refusal.stderr)
            output.append(refusal.stderr)
    output += [net.a.ctl("show status"), net.a.log(), net.b.log()]
    assert [text for text in output if MARK in text] == []

    net.a.whence.write_config(merge(plain, secrets(net.b, in_file)))
    for path in tmp_path.iterdir():
        path.chmod(0o644)
    check = subprocess.run([PROGRAMS.whenced, "-n", "-f", net.a.whence.config_file], text=True,
                           capture_output=True, check=True)
    assert check.stderr.count("every user can read") == 4 and MARK not in check.stderr
