"""Runs the benchmarks. Each is a bench_*.py here, with a docstring for its title, and CASES."""

import argparse
import importlib
import sys
from pathlib import Path

from whence_lab import namespace
from whence_lab.errors import LabError

import frame


def is_chosen(case, words):
    return set(words) <= set(case.name.split()) and case.only_with in (None, *words)


def select(words):
    """Each benchmark's title, with those of its cases that have all the words in their name."""
    for path in sorted(Path(__file__).parent.glob("bench_*.py")):
        module = importlib.import_module(path.stem)
        if cases := [case for case in module.CASES if is_chosen(case, words)]:
            yield module.__doc__, cases


def main():
    parser = argparse.ArgumentParser(description="Runs whence's benchmarks.")
    parser.add_argument("--runs", type=int, default=3, help="of each case (default: 3)")
    parser.add_argument("words", nargs="*", help="run only the cases with these in their name")
    arguments = parser.parse_args()
    if arguments.runs < 1:
        parser.error("--runs must be at least 1")
    if not (chosen := list(select(arguments.words))):
        names = ", ".join(case.name for _, cases in select([]) for case in cases)
        parser.error(f"no case has all those words; the cases are: {names}")
    try:
        namespace.acquire_privileges()
        for title, cases in chosen:
            frame.report(title, cases, arguments.runs)
    except LabError as error:
        sys.exit(str(error))


if __name__ == "__main__":
    main()
