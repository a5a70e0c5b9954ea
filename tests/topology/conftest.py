"""Fixtures for tests that run real daemons in network namespaces. See harness.py for the rest."""

import contextlib
import os
import tempfile
from pathlib import Path

import pytest

from whence_lab import namespace, topology
from whence_lab.errors import LabError
from whence_lab.lab import Lab
from whence_lab.registry import Registry

pytest.register_assert_rewrite("harness", "capture", "command", "measurement", "streams")

import guest  # noqa: E402
from command import Command  # noqa: E402
from harness import PROGRAMS, Network, require, require_xdp  # noqa: E402

LOG_LINES = 60
NETWORKS = pytest.StashKey[list]()


def pytest_configure():
    """Before any thread or worker starts. If it fails, each lab says why it is skipped."""
    with contextlib.suppress(LabError):
        namespace.acquire_privileges()
    if guest.INSIDE:
        guest.adapt_lab()


def pytest_collection_modifyitems(items):
    """No module can be unloaded while a lab's namespace lingers, so that test comes first."""
    items[:] = sorted(filter(guest.belongs_here, items),
                      key=lambda test: "without_its_modules" not in test.name)


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_makereport(item):
    report = (yield).get_result()
    for network in item.stash.get(NETWORKS, []) if report.failed else []:
        for daemon in network.lab.daemons():
            lines = daemon.log.read_text(errors="replace").splitlines()[-LOG_LINES:]
            report.sections.append((f"{daemon.log.parent.name}: {daemon.name}", "\n".join(lines)))


@pytest.fixture(params=["kernel", "software", "xdp"])
def backend(request):
    """A test that names this runs once for each forwarding backend, and its labs use that one.

    The labs of other tests use software, which works anywhere.
    """
    if request.param == "xdp":
        require_xdp()
    return request.param


@pytest.fixture
def lab_directory():
    """pytest's own folders have names too long for a socket."""
    with tempfile.TemporaryDirectory(prefix="whence-test-") as directory:
        yield Path(directory)


@pytest.fixture
def whence_lab(lab_directory):
    require(namespace.is_privileged(), "a lab needs root, or unprivileged user namespaces")
    require(os.access("/dev/net/tun", os.R_OK | os.W_OK), "/dev/net/tun cannot be opened")
    command = Command(lab_directory)
    yield command
    command.take_all_down()


@pytest.fixture
def make_lab(request, lab_directory):
    """Starts a lab from a dict in the form of a topology file (doc/lab.md), or from a Path.

    The test fails at its end if a whenced has crashed, or does not stop with status 0.
    With `memory_cap`, each whenced may grow by that many MiB once it is ready.
    """
    require(namespace.is_privileged(), "a lab needs root, or unprivileged user namespaces")
    networks = request.node.stash.setdefault(NETWORKS, [])
    shared = {"forwarding": {"backend": "software"}}
    if "backend" in request.fixturenames:
        shared = {"forwarding": {"backend": request.getfixturevalue("backend")}}

    def make(document, memory_cap=None):
        plan = topology.load(document) if isinstance(document, Path) else topology.parse(document)
        for node in plan.nodes.values():
            node.whence = topology.merge(shared, node.whence)
        directory = Registry(lab_directory).directory(str(len(networks)))
        Network.require_programs(plan)
        networks.append(Network(stack.enter_context(Lab(plan, directory, PROGRAMS))))
        for name, node in plan.nodes.items():
            if memory_cap and node.kind == "whence":
                networks[-1][name].cap_memory(memory_cap)
        return networks[-1]

    with contextlib.ExitStack() as stack:
        yield make
        problems = [problem for network in networks for problem in network.stop()]
    if problems:
        pytest.fail("\n".join(problems), pytrace=False)
