"""A reload from A to B leaves what a cold start on B does, apart from the values of labels."""

import json
import random
import subprocess

import pytest

from whence_lab.topology import merge

from harness import PROGRAMS, edge, wait_for, wait_until_equal

RELOADS = 5
NEIGHBOR_FIELDS = ("transport-address", "slc", "gtsm", "mappings-received", "mappings-sent")
LABEL_FIELDS = ("local-label", "received-label", "sent-label", "in-label", "out-labels")
PREFIX_LISTS = [
    {"name": "hosts", "rule": [{"sequence": 1, "prefix": "10.0.0.0/24", "min-length": 32},
                               {"sequence": 2, "prefix": "::/0", "min-length": 128}]},
    {"name": "not-b", "rule": [{"sequence": 1, "prefix": "10.0.0.3/32", "action": "deny"},
                               {"sequence": 2, "prefix": "0.0.0.0/0", "max-length": 32}]},
]


def random_config(chance):
    """For r, between a and b. Only the lack of to-b touches a session.

    It leaves out slc-aggregation all-peers, whose result depends on history: once SLC is off, the
    upstream peer's mapping lacks it too, and that keeps it off.
    """
    def some(choices):
        return {name: chance.choice(values) for name, values in choices.items()
                if chance.random() < 0.5}

    flag, lists = [True, False], ["hosts", "not-b"]
    interfaces = ["to-a", "to-b"] if chance.random() < 0.8 else ["to-a"]
    source_label = some({
        "identifier": [1002, 2002, 1001], "egress": flag, "impose": flag,
        "policy": [[{"prefix": "10.0.0.3/32", "identifier": 3002}],
                   [{"prefix": "10.0.0.0/24", "impose": False}]],
        "mapping": [[{"identifier": 4000, "router": "10.0.0.40"}]]})
    ldp = some({"control-mode": ["ordered", "independent"], "explicit-null": flag, "gtsm": flag,
                "allocate": lists, "advertise": lists})
    ldp["interface"] = [{"name": name, **some({"slc": flag})} for name in interfaces]
    ldp["peer"] = [{"lsr-id": "10.0.0.1", **some({"slc": flag, "gtsm": flag, "advertise": lists})}]
    config = {"prefix-list": PREFIX_LISTS, "ldp": ldp,
              **some({"labels": [{"local": {"first": 5000, "last": 5999}}]})}
    if chance.random() < 0.8:
        config["source-label"] = source_label
    if chance.random() < 0.2:
        config["boundary-interface"] = ["to-b"]
        ldp["interface"][1:] = [{"name": name} for name in interfaces[1:]]
    return config


def comparable(value, name=None):
    """Without counters, the order of rows, or the value of a label that a router chose."""
    if isinstance(value, dict):
        return {key: comparable(each, key) for key, each in value.items()
                if key not in ("packets", "bytes")}
    if name == "out-labels":
        return [comparable(label, "in-label") for label in value[:1]] + value[1:]
    if isinstance(value, list):
        return sorted((comparable(each) for each in value), key=repr)
    return "a label" if name in LABEL_FIELDS and value >= 16 else value


def show(node, view):
    """Entering the node, as node.show() does, would be most of this test's time."""
    return json.loads(subprocess.check_output(
        [PROGRAMS.whencectl, "-s", node.whence.socket, "show", *view.split(), "--json"]))


def state(net):
    sessions = {lsr_id: [row[field] for field in NEIGHBOR_FIELDS]
                for lsr_id, row in net.r.sessions().items()}
    views = [(net.r, "ldp binding"), (net.r, "forwarding"), (net.r, "sources"),
             (net.a, "ldp binding"), (net.a, "sources"), (net.b, "ldp binding")]
    return {"sessions": sessions,
            **{f"{node.name}: {view}": comparable(show(node, view)) for node, view in views}}


@pytest.mark.parametrize("seed", [1, 2])
def test_a_reload_equals_a_cold_start_and_no_untouched_session_flaps(make_lab, backend, seed):
    warm, cold = (make_lab({"ipv6": True, "nodes": {"a": edge(1001), "r": {}, "b": edge(1003)},
                            "links": [["a", "r"], ["r", "b"]]}) for _ in range(2))
    base, chance = warm.r.config(), random.Random(seed)
    wait_until_equal(lambda: len(warm.r.sessions()), 2)
    sessions_with_b, had_b = 1, True

    def converged(net):
        return [row["end-of-lib"] for row in net.r.sessions().values()] == [True] * (1 + has_b)

    def differences():
        reloaded, started = state(warm), state(cold)
        return {view: (reloaded[view], started[view])
                for view in started if reloaded[view] != started[view]}

    for _ in range(RELOADS):
        config = merge(base, random_config(chance))
        has_b = len(config["ldp"]["interface"]) == 2
        print(config)
        warm.r.reload(config)
        assert cold.r.stop() == 0
        cold.r.whence.write_config(config)
        cold.r.start()
        wait_for(lambda: converged(warm) and converged(cold), "End-of-LIB on every session")
        wait_until_equal(differences, {})

        assert warm.a.sessions()[warm.r.router_id]["sessions-established"] == 1
        sessions_with_b += has_b and not had_b
        if has_b:
            assert warm.b.sessions()[warm.r.router_id]["sessions-established"] == sessions_with_b
        had_b = has_b
