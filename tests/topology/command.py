"""Runs the whence-lab command as a user would, with a folder of labs that is the test's own."""

import os
import subprocess
from pathlib import Path

from harness import BUILD


class Command:
    """`prefix` is what runs it, and `program` may be an installed copy."""

    def __init__(self, directory, prefix=(), program=BUILD / "whence-lab"):
        self.directory = directory
        self.program = program
        self._words = [*prefix, program]
        self._environment = {**os.environ, "WHENCE_LAB_DIR": str(directory)}

    def start(self, *words):
        return subprocess.Popen([*self._words, *words], env=self._environment, text=True, cwd="/",
                                stdin=subprocess.PIPE, stdout=subprocess.PIPE,
                                stderr=subprocess.STDOUT, start_new_session=True)

    def __call__(self, *words, status=0, stdin=""):
        """Returns all that it printed."""
        __tracebackhide__ = True
        process = self.start(*words)
        output = process.communicate(stdin, timeout=120)[0]
        assert process.returncode == status, output
        assert "Traceback" not in output
        return output

    def processes(self):
        """All that it started inherit its environment."""
        mark = f"WHENCE_LAB_DIR={self.directory}".encode()
        found = []
        for path in Path("/proc").glob("[0-9]*"):
            try:
                if mark in (path / "environ").read_bytes().split(b"\0"):
                    found.append(int(path.name))
            except OSError:
                continue
        return found

    def leftovers(self):
        return self.processes() + list(self.directory.iterdir())

    def take_all_down(self):
        for name in self("list").split():
            self("down", name)
