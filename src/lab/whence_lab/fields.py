"""Typed access to the tables of a topology file, with errors that name the place."""

import difflib
from collections.abc import Collection
from typing import Any, TypeVar

from .errors import LabError

T = TypeVar("T")

TYPE_NAMES: dict[type, str] = {
    bool: "true or false", int: "a whole number", str: "a string", list: "a list", dict: "a table",
}


def suggestion(word: str, known: Collection[str]) -> str:
    close = difflib.get_close_matches(word, list(known), n=1)
    if close:
        return f"did you mean {close[0]!r}?"
    return f"the choices are {', '.join(known)}" if known else "there are none"


class Fields:
    """One table, which may hold only the keys named."""

    def __init__(self, where: str, table: object, keys: Collection[str]) -> None:
        self.where = where
        if not isinstance(table, dict):
            raise self.error(f"expected a table, not {table!r}")
        self.table: dict[str, Any] = table
        for key in table:
            if key not in keys:
                raise self.error(f"unknown key {key!r}; {suggestion(key, keys)}")

    def error(self, cause: str) -> LabError:
        return LabError(f"{self.where}: {cause}")

    def get(self, key: str, kind: type[T], default: T) -> T:
        value: T = self.table.get(key, default)
        if type(value) is not kind:
            raise self.error(f"{key} must be {TYPE_NAMES[kind]}, not {value!r}")
        return value

    def number(self, key: str, default: int, least: int, most: int) -> int:
        value = self.get(key, int, default)
        if not least <= value <= most:
            raise self.error(f"{key}: {value} is outside {least}..{most}")
        return value

    def choice(self, key: str, choices: tuple[str, ...]) -> str:
        """The first choice is the default."""
        value = self.get(key, str, choices[0])
        if value not in choices:
            raise self.error(f"unknown {key} {value!r}; {suggestion(value, choices)}")
        return value

    def strings(self, key: str) -> list[str]:
        values: list[str] = self.get(key, list, [])
        if not all(isinstance(value, str) for value in values):
            raise self.error(f"{key} must be a list of strings, not {values!r}")
        return values
