"""The tutorial's commands print what it shows."""

import os
import re
import subprocess

from harness import BUILD, SOURCE, wait_until_equal


def steady(text):
    """Without what differs from run to run: times, LSP labels, and the widths of columns."""
    return re.sub(r"[\d./]+ ms|\d\d:\d\d:\d\d|\b[12]\d\b(?=/11/|$)", "N", text, flags=re.M).split()


def test_the_tutorial_is_true(tmp_path):
    page = (SOURCE / "doc/tutorial.md").read_text()
    (tmp_path / "line.toml").write_text(re.search(r"```toml\n(.*?)```", page, re.S)[1])
    *steps, (down, _) = re.findall(r"^\$ (.*)\n((?:(?!\$ |```).*\n)*)", page, re.M)
    environment = os.environ | {"PATH": f"{BUILD}:{os.environ['PATH']}",
                                "WHENCE_LAB_DIR": str(tmp_path / "labs")}

    def run(command):
        return subprocess.run(command, shell=True, cwd=tmp_path, env=environment, check=True,
                              stdout=subprocess.PIPE, text=True).stdout

    try:
        for command, shown in steps:
            if shown:
                wait_until_equal(lambda: steady(run(command)), steady(shown))
            else:
                run(command)
    finally:
        run(down)
