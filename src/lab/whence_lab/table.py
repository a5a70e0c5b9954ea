"""Columns of text."""

from collections.abc import Sequence


def print_table(rows: Sequence[Sequence[object]], indent: str = "") -> None:
    widths = [max(len(str(cell)) for cell in column) for column in zip(*rows)]
    for row in rows:
        cells = (str(cell).ljust(width) for cell, width in zip(row, widths))
        print((indent + "  ".join(cells)).rstrip())
