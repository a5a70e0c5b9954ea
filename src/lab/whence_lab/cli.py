"""The whence-lab command."""

import argparse
import os
import shutil
import signal
import socket
import sys
from dataclasses import dataclass
from pathlib import Path

from . import demo, namespace, relay, signals, topology
from .collector import HTTP_PORT
from .errors import LabError
from .fields import suggestion
from .keeper import Keeper, take_down
from .lab import SBIN, Lab, Programs
from .registry import Registry
from .table import print_table


@dataclass(frozen=True)
class Installation:
    programs: Programs
    examples: Path


def _own_name() -> str:
    """What to type to run this program again."""
    found = shutil.which("whence-lab")
    return "whence-lab" if found and os.path.samefile(found, sys.argv[0]) else sys.argv[0]


def _find_topology(name: str, examples: Path) -> Path:
    """A file, or else the name of an example."""
    if os.path.isfile(name) or "/" in name or "." in name:
        return Path(name)
    known = {path.stem: path for path in sorted(examples.glob("*.toml"))}
    if name not in known:
        raise LabError(f"there is no file or example named {name!r}; {suggestion(name, known)}")
    return known[name]


def _up(arguments: argparse.Namespace, installation: Installation) -> int:
    path = _find_topology(arguments.topology, installation.examples)
    plan = topology.load(path)
    name = arguments.name or path.stem
    directory = Registry().directory(name)
    keeper = Keeper()
    namespace.acquire_privileges()
    with Lab(plan, directory, installation.programs) as lab:
        print(f"Lab {name} is up. Its configurations and logs are in {directory}.")
        print_table([(f"{_own_name()} {words}", meaning) for words, meaning in (
            (f"status {name}", "lists the nodes"),
            (f"exec {name} {next(iter(lab.nodes))}", "opens a shell on one"),
            (f"down {name}", "removes the lab"))], "  ")
        keeper.keep(lab)
    return 0


def _demo(arguments: argparse.Namespace, installation: Installation) -> int:
    plan = topology.load(installation.examples / "demo.toml")
    name = "demo" if arguments.keep else f"demo-{os.getpid()}"
    directory = Registry().directory(name)
    signals.hold()
    keeper = Keeper() if arguments.keep else None
    namespace.acquire_privileges()
    demo.introduce()
    with Lab(plan, directory, installation.programs) as lab:
        status = 0 if demo.run(lab) else 1
        demo.invite(_own_name(), kept=arguments.keep)
        if keeper:
            keeper.keep(lab, status)
    return status


def _down(arguments: argparse.Namespace, _: Installation) -> int:
    take_down(Registry(), arguments.lab)
    return 0


def _list(_arguments: argparse.Namespace, _: Installation) -> int:
    for name in Registry().names():
        print(name)
    return 0


def _is_running(pid: int) -> bool:
    """A daemon that has exited stays a zombie until its lab stops, and has no namespace."""
    return Path(f"/proc/{pid}/ns/net").exists()


def _status(arguments: argparse.Namespace, _: Installation) -> int:
    nodes = Registry().find(arguments.lab).nodes
    rows = [["NODE", "KIND", "DAEMONS", "INTERFACE", "ADDRESSES"]]
    healthy = True
    for name, node in nodes.items():
        dead = [daemon for daemon, pid in node.daemons.items() if not _is_running(pid)]
        healthy = healthy and not dead
        daemons = [daemon + " (exited)" * (daemon in dead) for daemon in node.daemons]
        heading = [name, node.kind, ", ".join(daemons) or "-"]
        for interface, addresses in node.addresses.items():
            rows.append([*heading, interface, " ".join(addresses) or "-"])
            heading = ["", "", ""]
    print_table(rows)
    return 0 if healthy else 1


def _exec(arguments: argparse.Namespace, _: Installation) -> int:
    lab = Registry().find(arguments.lab)
    if arguments.node not in lab.nodes:
        raise LabError(f"lab {arguments.lab} has no node {arguments.node!r}; "
                       f"{suggestion(arguments.node, lab.nodes)}")
    door = lab.nodes[arguments.node].door
    command = arguments.command or [os.environ.get("SHELL", "/bin/sh")]
    environment = door.environ()
    environment["PATH"] += SBIN
    namespace.join_user_namespace(lab.pid)
    door.enter()
    signal.signal(signal.SIGPIPE, signal.SIG_DFL)  # Python ignores it, and exec would pass that on
    try:
        os.execvpe(command[0], command, environment)
    except OSError as error:
        print(f"whence-lab: cannot run {command[0]}: {error.strerror}", file=sys.stderr)
        return 127


def _page(arguments: argparse.Namespace, _: Installation) -> int:
    lab = Registry().find(arguments.lab)
    doors = [node.door for node in lab.nodes.values() if "whence-collector" in node.daemons]
    if not doors:
        raise LabError(f"lab {arguments.lab} has no collector; give one node collector = {{}}")
    if not 0 <= arguments.port <= 65535:
        raise LabError(f"--port: {arguments.port} is outside 0..65535")
    with socket.create_server(("127.0.0.1", arguments.port)) as listener:
        namespace.join_user_namespace(lab.pid)
        doors[0].enter()
        token_file = doors[0].environment["WHENCE_TOKEN_FILE"]
        print(f"The page is at http://127.0.0.1:{listener.getsockname()[1]}/ until Ctrl-C.\n"
              f"To add a flow there, take the token from {token_file}", flush=True)
        relay.serve(listener, ("127.0.0.1", int(doors[0].environment["WHENCE_HTTP_PORT"])))


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="whence-lab", description="Runs networks of whence, FRR and plain Linux nodes.")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    def command(name: str, function: object, summary: str) -> argparse.ArgumentParser:
        subparser = commands.add_parser(name, help=summary, description=summary)
        subparser.set_defaults(function=function)
        return subparser

    up = command("up", _up, "start a lab, and leave it running")
    up.add_argument("topology", help="a topology file, or the name of an example")
    up.add_argument("--name", help="the lab's name (default: the file's, without .toml)")
    command("down", _down, "stop a lab, and remove all that it made").add_argument("lab")
    command("list", _list, "name the labs that are up")
    command("status", _status, "show a lab's nodes, daemons and addresses").add_argument("lab")
    run = command("exec", _exec, "run a command, or a shell, in a node")
    run.add_argument("lab")
    run.add_argument("node")
    run.add_argument("command", nargs=argparse.REMAINDER).required = False
    page = command("page", _page, "let a browser on this machine reach a lab's collector")
    page.add_argument("lab")
    page.add_argument("--port", type=int, default=HTTP_PORT, help="default: %(default)s")
    show = command("demo", _demo, "show who sent what in a small network, and which link lost it")
    show.add_argument("--keep", action="store_true", help='leave the lab up, named "demo"')
    return parser


def _run(arguments: argparse.Namespace, installation: Installation) -> int:
    try:
        status: int = arguments.function(arguments, installation)
        return status
    except LabError:
        signals.check()  # Ctrl-C also ends a daemon that is just starting, and that is no fault
        raise


def main(installation: Installation) -> int:
    arguments = _parser().parse_args()
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    try:
        return _run(arguments, installation)
    except signals.Stopped as stop:
        return 128 + int(stop.args[0])
    except (LabError, OSError) as error:
        print(f"whence-lab: {error}", file=sys.stderr)
        return 1
