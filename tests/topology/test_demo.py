"""whence-lab demo."""

import json
import os
import re
import shutil
import signal
import subprocess
import time
from contextlib import closing
from http.client import HTTPConnection
from pathlib import Path

import pytest

from command import Command
from harness import BUILD, SOURCE, wait_for

NOBODY = 65534


def check_matrix(output):
    """Returns what was sent to out1, by source identifier."""
    rows = [[int(cell) for cell in row.split()]
            for row in re.findall(r"^  in\d((?: +\d+){5})$", output, re.MULTILINE)]
    assert [row[0] for row in rows] == [1001, 1002, 1003], output
    assert [(row[1], row[3]) for row in rows] == [(row[2], row[4]) for row in rows]
    assert len({row[column] for row in rows for column in (2, 4)} - {0}) == 6
    assert re.search(r"^  \d+ +0 +0 .*\n  11 +0 +0 .*\n  1001 +0 +1 +1 ", output, re.MULTILINE)
    assert re.findall(r"^  (\S.*?) +(\d+) +(\d+) +<-- here$", output, re.MULTILINE) == [
        ("core -> out2", "1850", "37")]
    assert "got 1813 of 1850" in output
    return {row[0]: row[2] for row in rows}


def check_page(whence_lab):
    with whence_lab.start("page", "demo", "--port", "0") as process:
        try:
            port = re.search(r"http://127.0.0.1:(\d+)/", process.stdout.readline())[1]
            with closing(HTTPConnection("127.0.0.1", int(port), timeout=30)) as client:
                client.request("GET", "/api/results")
                assert json.load(client.getresponse())["items"][0]["name"] == "video"
        finally:
            process.terminate()


def test_the_matrix_equals_what_was_sent_and_nothing_is_left(whence_lab):
    check_matrix(whence_lab("demo"))
    assert whence_lab.leftovers() == []


def test_a_kept_lab_holds_the_same_counts_and_each_suggested_command_works(whence_lab):
    output = whence_lab("demo", "--keep")
    state = json.loads(whence_lab("exec", "demo", "out1", "whencectl", "show", "sources", "--json"))
    rows = [row for row in state["whence:state"]["sources"]["source"] if int(row["packets"])]
    assert {row["identifier"]: int(row["packets"]) for row in rows} == check_matrix(output)
    suggestions = re.findall(r"whence-lab ([^#\n]+)", output)
    assert suggestions[-1] == "down demo"
    for suggestion in suggestions:
        if suggestion.startswith("page"):
            check_page(whence_lab)
        else:
            whence_lab(*suggestion.split())
    wait_for(lambda: not whence_lab.leftovers(), "the lab to go")


def test_the_demo_fails_when_a_count_differs(whence_lab, tmp_path):
    # With one identifier for two routers, the egresses cannot tell their packets apart.
    text = (SOURCE / "etc/labs/demo.toml").read_text()
    (tmp_path / "demo.toml").write_text(text.replace("1002", "1001"))
    program = Path(shutil.copy(whence_lab.program, tmp_path))
    program.write_text(re.sub(r'"[^"]*/etc/labs"', f'"{tmp_path}"', program.read_text()))
    assert "DIFFER" in Command(whence_lab.directory, program=program)("demo", status=1)


@pytest.mark.parametrize("options", [[], ["--keep"]], ids=["plain", "keep"])
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM], ids=["ctrl-c", "sigterm"])
def test_an_interrupted_demo_cleans_up(whence_lab, number, options):
    with whence_lab.start("demo", *options) as process:
        while not list(whence_lab.directory.glob("*/in2/whenced.log")):
            assert process.poll() is None, process.stdout.read()
            time.sleep(0.002)
        os.killpg(process.pid, number)
        assert "Traceback" not in process.communicate(timeout=60)[0]
    assert process.returncode == 128 + number
    assert whence_lab.leftovers() == []


@pytest.fixture
def as_nobody(lab_directory):
    """An installed whence-lab, run by nobody with a /dev/net/tun of its own that has some mode."""
    if Path("/proc/self/uid_map").read_text().split()[2] == "1":
        pytest.skip("the other tests already run without root")
    labs, prefix = lab_directory / "labs", lab_directory / "usr"
    lab_directory.chmod(0o755)
    labs.mkdir(0o700)
    shutil.chown(labs, NOBODY)
    subprocess.run(["make", "-s", "-C", BUILD, "install", f"DESTDIR={prefix}"], check=True,
                   umask=0o022, stdout=subprocess.DEVNULL)
    program, = prefix.rglob("bin/whence-lab")
    program.write_text(program.read_text().replace('"/', f'"{prefix}/'))

    def command(tun_mode, *wrapper):
        script = f'mount -t tmpfs none /dev/net; mknod -m {tun_mode} /dev/net/tun c 10 200; "$@"'
        return Command(labs, ["unshare", "--mount", "sh", "-ec", script, "sh", "setpriv",
                              f"--reuid={NOBODY}", f"--regid={NOBODY}", "--clear-groups", *wrapper],
                       program)

    yield command
    command("666").take_all_down()


def test_an_ordinary_user_can_run_the_installed_demo_and_explore_it(as_nobody):
    whence_lab = as_nobody("666")
    check_matrix(whence_lab("demo", "--keep"))
    check_page(whence_lab)
    assert "1002" in whence_lab("exec", "demo", "out1", "whencectl", "show", "sources")
    whence_lab("down", "demo")
    wait_for(lambda: not whence_lab.leftovers(), "the lab to go")


def test_without_the_means_the_demo_says_what_it_needs(as_nobody):
    whence_lab = as_nobody("600")
    assert "chmod 666 /dev/net/tun" in whence_lab("demo", status=1)
    # A user with no mapping in its namespace may not make another.
    whence_lab = as_nobody("666", "unshare", "--user")
    assert "needs root or a user namespace" in whence_lab("demo", status=1)
    assert whence_lab.leftovers() == []
