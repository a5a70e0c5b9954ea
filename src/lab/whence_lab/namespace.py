"""Network namespaces that have no name, so that they cannot clash or outlive their users."""

import contextlib
import ctypes
import os
import signal
import socket
import subprocess
import time
from collections.abc import Callable, Collection
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import TypeVar

from . import signals
from .errors import LabError

T = TypeVar("T")

CLONE_NEWNS = 0x00020000
CLONE_NEWUTS = 0x04000000
CLONE_NEWUSER = 0x10000000
CLONE_NEWNET = 0x40000000
MS_BIND = 0x1000
MS_REC = 0x4000
MS_SLAVE = 0x80000
PR_SET_PDEATHSIG = 1
CAP_NET_ADMIN = 12
CAP_SYS_ADMIN = 21

_libc = ctypes.CDLL(None, use_errno=True)


def _system_call(name: str, *arguments: object) -> None:
    if getattr(_libc, name)(*arguments) < 0:
        code = ctypes.get_errno()
        raise OSError(code, f"{name}: {os.strerror(code)}")


def is_privileged() -> bool:
    status = Path("/proc/self/status").read_text()
    effective = int(status.split("CapEff:")[1].split()[0], 16)
    return all(effective >> bit & 1 for bit in (CAP_NET_ADMIN, CAP_SYS_ADMIN))


def acquire_privileges() -> None:
    """Becomes root in a user namespace, if not root already. The process must have one thread."""
    if is_privileged():
        return
    user, group = os.geteuid(), os.getegid()
    try:
        _system_call("unshare", CLONE_NEWUSER)
        Path("/proc/self/setgroups").write_text("deny")
        Path("/proc/self/uid_map").write_text(f"0 {user} 1")
        Path("/proc/self/gid_map").write_text(f"0 {group} 1")
    except OSError as error:
        raise LabError(
            f"a lab needs root or a user namespace, and cannot make one ({error.strerror}).\n"
            "Run it with sudo, or have root allow user namespaces with the sysctls\n"
            "user.max_user_namespaces and kernel.unprivileged_userns_clone.\n"
            "A container needs CAP_SYS_ADMIN and CAP_NET_ADMIN.") from error


def join_user_namespace(pid: int) -> None:
    theirs = Path(f"/proc/{pid}/ns/user")
    if not theirs.samefile("/proc/self/ns/user"):
        with theirs.open() as file:
            _system_call("setns", file.fileno(), CLONE_NEWUSER)


def die_with_parent() -> None:
    _system_call("prctl", PR_SET_PDEATHSIG, ctypes.c_ulong(signal.SIGKILL))


def _mount(source: str, target: str, kind: bytes | None, flags: int) -> None:
    _system_call("mount", os.fsencode(source), os.fsencode(target), kind, ctypes.c_ulong(flags), 0)


def enter(path: str, hostname: str, binds: dict[str, str]) -> None:
    """Moves this process into a node for good. `binds` maps a path to what it will show."""
    with open(path) as file:
        _system_call("setns", file.fileno(), CLONE_NEWNET)
    _system_call("unshare", CLONE_NEWNS | CLONE_NEWUTS)
    socket.sethostname(hostname)
    _mount("none", "/", None, MS_REC | MS_SLAVE)
    for target, source in binds.items():
        _mount(source, target, None, MS_BIND)
    # Some containers forbid this, and /sys/class/net then shows the machine's links.
    with contextlib.suppress(PermissionError):
        _mount("sysfs", "/sys", b"sysfs", 0)


def _in_new_thread(function: Callable[[], T]) -> T:
    """A network namespace belongs to a thread, so the caller never leaves its own."""
    signals.check()
    with ThreadPoolExecutor(1) as executor:
        return executor.submit(function).result()


def _create() -> int:
    _system_call("unshare", CLONE_NEWNET)
    return os.open("/proc/thread-self/ns/net", os.O_RDONLY)


class Namespace:
    def __init__(self, name: str) -> None:
        self.name = name
        try:
            self._descriptor = _in_new_thread(_create)
        except OSError as error:
            raise LabError(f"cannot make a network namespace ({error.strerror}); a lab needs "
                           "CAP_SYS_ADMIN, and room under user.max_net_namespaces") from error
        self.path = f"/proc/{os.getpid()}/fd/{self._descriptor}"

    def close(self) -> None:
        os.close(self._descriptor)

    def call(self, function: Callable[[], T]) -> T:
        """Runs a function inside. A socket that it makes stays inside, wherever it is used."""
        def inside() -> T:
            _system_call("setns", self._descriptor, CLONE_NEWNET)
            return function()

        return _in_new_thread(inside)

    def sysctl(self, settings: dict[str, object]) -> None:
        """Names are paths under /proc/sys/net, such as ipv4/ip_forward."""
        self.call(lambda: [Path("/proc/sys/net", name).write_text(str(value))
                           for name, value in settings.items()])

    def ip(self, *commands: str) -> str:
        """Runs ip(8) commands, and stops at the first that fails."""
        result = self.call(lambda: subprocess.run(
            ["ip", "-batch", "-"], input="\n".join(commands) + "\n", capture_output=True,
            text=True))
        if result.returncode:
            reason, _, line = result.stderr.strip().rpartition("Command failed -:")
            failed = f"ip {commands[int(line) - 1]}" if line.isdigit() else f"ip: {line}"
            raise LabError(f"{self.name}: {failed}: {reason.strip()}")
        return result.stdout


def kill_occupants(namespaces: Collection[Namespace]) -> None:
    """Ends every process that is still in one of these, such as a shell from `exec`."""
    ours = {os.readlink(namespace.path) for namespace in namespaces}
    for _ in range(100):
        found = False
        for pid in filter(str.isdigit, os.listdir("/proc")):
            with contextlib.suppress(OSError):
                if os.readlink(f"/proc/{pid}/ns/net") in ours:
                    os.kill(int(pid), signal.SIGKILL)
                    found = True
        if not found:
            return
        time.sleep(0.01)
