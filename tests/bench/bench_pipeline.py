"""The pipeline alone, in transit: a swap, and what counting a source label or a Flow-ID adds."""

import subprocess

from whence_lab.errors import LabError

import frame
from harness import BUILD


def run(target):
    done = subprocess.run([BUILD / "pipeline-bench", target], capture_output=True, text=True)
    if done.returncode:
        raise LabError(done.stderr)
    took = {kind: float(figure) for kind, figure in map(str.split, done.stdout.splitlines())}
    return {"Swap, ns": took["swap"], "Source label, ns more": took["source"] - took["swap"],
            "Flow-ID, ns more": took["flow"] - took["swap"]}


CASES = [frame.Case(f"pipeline {target}", lambda target=target: run(target))
         for target in ("user", "bpf")]
