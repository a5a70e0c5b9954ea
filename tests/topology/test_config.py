"""Checking a file, and reloading it under a running daemon."""

import json
import re
import signal
import subprocess

import pytest

from harness import PROGRAMS, SOURCE, edge, wait_for, wait_until_equal
from whence_lab.errors import LabError
from whence_lab.topology import merge

PASSWORD = "s3cret <&> \"'\\ é"
MINIMAL = '{"whence:router": {"router-id": "192.0.2.1"}}'


def check(path, **options):
    return subprocess.run([PROGRAMS.whenced, "-n", "-f", path], text=True, capture_output=True,
                          **options)


def sessions(node):
    return [(peer["state"], peer["sessions-established"], peer["md5"])
            for peer in node.show("ldp neighbor")["neighbor"]]


@pytest.fixture
def pair(make_lab):
    net = make_lab({"nodes": {"a": edge(1001), "b": edge(1002)}, "links": [["a", "b"]]})
    for node, peer in ((net.a, net.b), (net.b, net.a)):
        node.configure({"ldp": {"peer": [{"lsr-id": peer.router_id, "password": PASSWORD}]}})
    net.a.wait_for_source_label(net.b.address(), 1001)
    return net


@pytest.mark.parametrize("page", ["README.md", "doc/configuration.md", "doc/source-labels.md",
                                  "doc/source-routes.md", "doc/pseudowires.md",
                                  "doc/entropy-labels.md", "doc/measurement.md",
                                  "doc/ipfix.md", "doc/whence.conf.5"])
def test_the_manuals_examples_are_accepted(page):
    examples = re.findall(r"^(?:```json|```xml|\.Bd -literal[^\n]*)\n(.*?)^(?:```|\.Ed)",
                          (SOURCE / page).read_text(), re.M | re.S)
    assert examples
    for example in examples:
        result = check("/dev/stdin", input=example)
        assert (result.returncode, result.stderr) == (0, "")


def test_the_man_page_names_every_setting():
    tree = subprocess.run(["yanglint", "-f", "tree", SOURCE / "yang/whence.yang"], text=True,
                          capture_output=True, check=True).stdout
    names = set(re.findall(r"--rw ([\w-]+)", tree))
    assert "router-id" in names
    assert names - set(re.findall(r"[\w-]+", (SOURCE / "doc/whence.conf.5").read_text())) == set()


def test_check_exits_1_with_the_reason(tmp_path):
    (tmp_path / "pe1").write_text(MINIMAL[:-2] + ',\n"source-label": {"identifier": 12}}}')
    result = check("pe1", cwd=tmp_path)
    assert result.returncode == 1
    assert result.stderr == "pe1:2: source-label/identifier: 12 is outside 16..65535\n"


def test_no_module_is_loaded_from_the_working_directory(tmp_path):
    for name in ("whence", "ietf-inet-types", "ietf-inet-types@2099-01-01"):
        (tmp_path / f"{name}.yang").write_text("not YANG")
    assert check("/dev/stdin", input=MINIMAL, cwd=tmp_path).returncode == 0


def test_a_refused_file_changes_nothing(pair):
    node = pair.a
    before = node.ctl("show config"), sessions(node), node.explain(pair.b.address())
    changed = merge(node.config(), {"source-label": {"identifier": 2001}})

    for mistake, reason in [({"ldp": {"gstm": False}}, 'unknown name "gstm"'),
                            ({"forwarding": {"backend": "none"}}, "restart whenced"),
                            ({"metrics": {"address": "203.0.113.9"}}, "cannot listen")]:
        with pytest.raises(LabError, match=f"status 1:\n.*{reason}"):
            node.reload(merge(changed, mistake))
        assert reason in node.show("status")["reload-error"]
    node.whence.config_file.unlink()
    node.process.send_signal(signal.SIGHUP)
    wait_for(lambda: "No such file" in node.show("status")["reload-error"], "the refusal")
    assert (node.ctl("show config"), sessions(node), node.explain(pair.b.address())) == before

    node.whence.write_config(changed)
    node.process.send_signal(signal.SIGHUP)
    wait_until_equal(lambda: [row["identifier"] for row in pair.b.show("sources")["source"]],
                     [1002, 2001])
    assert "reload-error" not in node.show("status")
    assert sessions(node) == before[1]


def test_printed_config_hides_passwords_and_reloads_as_a_no_op(pair):
    node = pair.a
    before = sessions(node)
    assert before[0][::2] == ("operational", True)

    for command in ("show config --xml", "show config"):
        printed = node.ctl(command)
        assert "s3cret" not in printed
        node.whence.config_file.write_text(printed)
        node.ctl("reload")
        assert (node.ctl(command), sessions(node)) == (printed, before)
    assert "write the real one" in check(node.whence.config_file).stderr

    node.ctl("clear ldp neighbor")
    wait_until_equal(lambda: sessions(node), [("operational", before[0][1] + 1, True)])
    assert "s3cret" not in node.log()


def without_labels(state):
    """Lines of JSON, with N for each label that a router allocated."""
    allocated = r'("(?:local|received|sent)-label": |"out-labels": \[\s*)\d\d+'
    return re.sub(allocated, r"\1N", json.dumps(state, indent=1)).splitlines()


def test_reloading_from_a_to_b_equals_a_start_on_b(make_lab):
    net = make_lab({"nodes": {"a": edge(1001), "p": edge(1003), "b": edge(1002)},
                    "links": [["a", "p"], ["p", "b"]]})
    node = net.p
    first = node.config()
    loopbacks = [{"sequence": 1, "prefix": "0.0.0.0/0", "min-length": 32}]
    second = merge(first, {
        "prefix-list": [{"name": "loopbacks", "rule": loopbacks}],
        "labels": {"local": {"first": 5000}},
        "source-label": {"identifier": 2003, "egress": False,
                         "policy": [{"prefix": f"{net.a.address()}/32", "impose": False}],
                         "mapping": [{"identifier": 77, "router": "192.0.2.77"}]},
        "ldp": {"allocate": "loopbacks", "explicit-null": True, "control-mode": "independent"}})

    def state():
        bindings = [net.a.show(f"ldp binding {each.address()}") for each in net.nodes.values()]
        return without_labels([bindings, net.a.show("sources"), node.show("sources"),
                               node.explain(net.a.address()), node.explain(net.b.address())])

    def settled_state(identifier):
        node.wait_for_source_label(net.b.address(), identifier)
        wait_for(lambda: all(peer.get("end-of-lib") for each in net.nodes.values()
                             for peer in each.show("ldp neighbor")["neighbor"]), "End-of-LIB")
        net.a.wait_for_source_label(net.b.address(), 1001)
        net.b.wait_for_source_label(net.a.address(), 1002)
        return state()

    started_on_first = settled_state(1003)
    assert node.stop() == 0
    node.whence.write_config(second)
    node.start()
    started_on_second = settled_state(2003)
    assert started_on_first != started_on_second

    for config, expected in ((first, started_on_first), (second, started_on_second)):
        node.reload(config)
        wait_until_equal(state, expected)
    assert [session[:2] for session in sessions(node)] == [("operational", 1)] * 2
