"""Labs with domain-wide labels, for tests and benchmarks."""

from whence_lab.topology import merge

from harness import wait_for

RANGE = {"labels": {"domain-wide": {"first": 800000, "last": 899999}}}


def bound(number, label=None, **settings):
    """Node number N of a lab, whose SI is 1000 + N and whose label is by default 801000 + N."""
    binding = {"prefix": f"10.0.0.{number}/32", **({"label": label} if label else {})}
    return {"whence": merge({**RANGE, "source-label": {"identifier": 1000 + number},
                             "ldp": {"domain-wide-label": [binding]}}, settings)}


def hops(*numbers):
    return [f"10.0.0.{number}/32" for number in numbers]


def protected(*bypass):
    """From `head` through a and b to d, and on to `tail`. Hop 4 is c, the other way from a to d."""
    route = {"name": "bypass", "hop": hops(*bypass), "protects": "to-b", "hold-time": 600}
    return {"nodes": {"head": bound(1), "a": bound(2, **{"source-route": [route]}), "b": bound(3),
                      "c": bound(4), "d": bound(5), "tail": bound(6)},
            "links": [["head", "a"], ["a", "b"], ["b", "d"], {"nodes": ["a", "c"], "cost": 2},
                      ["c", "d"], ["d", "tail"]]}


def wait_for_protection(net):
    def backups():
        entries = net.a.show(f"forwarding {net.tail.address()}").get("label", [])
        return [path for entry in entries for path in entry["path"] if path.get("backup")]

    net.head.wait_for_source_label(net.tail.address(), 1001)
    net.c.wait_for_source_label(net.d.address(), 1004)
    net.d.wait_for_source_label(net.b.address(), 1005)
    return wait_for(backups, "a backup path")[0]["out-labels"]
