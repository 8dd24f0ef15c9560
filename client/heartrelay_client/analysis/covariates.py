"""participants.csv and runs.csv: tables whose first column names a folder or a file."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cache, lru_cache
from pathlib import Path
from typing import Self

import numpy as np

from heartrelay_client.readers import read_cells
from heartrelay_client.readers.tables.numbers import read_numbers
from heartrelay_client.readers.tables.table import Table
from heartrelay_shared.basics.arrays import Floats
from heartrelay_shared.basics.errors import InputError

_ENDINGS = re.compile(r"(\.(csv|tsv|txt|fit|tcx|gpx|json|xlsx|hrm|gz|zip))+$")


@dataclass(frozen=True, eq=False)
class TableColumn:
    """A column as it was written, and as numbers unless some cell is not one."""

    text: Sequence[str]
    numbers: Floats
    not_a_number: str = ""
    """Where that cell is."""

    @classmethod
    def of_numbers(cls, numbers: Floats) -> Self:
        return cls(["" if np.isnan(n) else f"{n:.15g}" for n in numbers.tolist()], numbers)

    def at(self, rows: Sequence[int | None]) -> Self:
        """None gives a missing cell."""
        text = ["" if row is None else self.text[row] for row in rows]
        numbers = [np.nan if row is None else self.numbers[row] for row in rows]
        return type(self)(text, np.array(numbers, np.float64), self.not_a_number)


@dataclass(frozen=True, eq=False)
class CovariateTable:
    path: Path
    table: Table
    rows: dict[str, int]
    """By the `key_of` their first cell."""
    _columns: dict[str, TableColumn | None] = field(default_factory=dict)

    def column(self, name: str) -> TableColumn | None:
        """Capitals, and spaces for underscores, do not matter unless they tell two apart."""
        if name not in self._columns:
            header = self.table.header
            alike = [i for i, title in enumerate(header) if _plain(title) == _plain(name)]
            found = [header.index(name)] if name in header else alike
            self._columns[name] = self._cells(found[0]) if len(found) == 1 else None
        return self._columns[name]

    def _cells(self, index: int) -> TableColumn:
        text = self.table.columns[index]
        try:
            return TableColumn(text, read_numbers(self.table, index)[0] if text else np.empty(0))
        except InputError as error:
            return TableColumn(text, np.full(len(text), np.nan), f"{self.path}: {error}")


def table_in(folder: Path, name: str, words: tuple[str, ...] = ()) -> CovariateTable | None:
    """`words` are the columns and categories that it is expected to have."""
    for path in (
        folder / f"{form}.csv{end}" for end in ("", ".gz") for form in (name, name.title())
    ):
        if path.is_file():
            status = path.stat()
            return _read(path, status.st_mtime_ns, status.st_size, words)
    return None


def key_of(name: str) -> str:
    """A file may be named without its endings, and a spreadsheet writes the folder 007 as 7."""
    key = _ENDINGS.sub("", name.casefold().replace("\\", "/").rpartition("/")[2])
    return key.lstrip("0") if key.isdigit() else key


@lru_cache(maxsize=4)
def _read(path: Path, _changed: int, _size: int, words: tuple[str, ...]) -> CovariateTable:
    """Everyone at a site shares participants.csv."""

    @cache  # only a table that is not Unicode needs them
    def known() -> set[str]:
        names = (entry.name for entry in path.parent.iterdir())
        return {_plain(key_of(word)) for word in (*words, *names)}

    table = read_cells(path, lambda cell: _plain(key_of(cell.strip('" '))) in known())
    first = [column[0] for column in table.columns if column]
    if first and not first[0] and not any(re.fullmatch(r"[-\d.,]+", cell) for cell in first):
        columns = [column[1:] for column in table.columns]  # a row of units
        table = replace(table, columns=columns, lines=table.lines[1:])
    rows: dict[str, int] = {}
    for row, name in enumerate(table.columns[0]):
        if not name:
            raise InputError(
                f"{path}: {table.place(row, 0)} is empty, and must say whose row it is"
            )
        if rows.setdefault(key_of(name), row) != row:
            raise InputError(f"{path}: {table.place(row, 0)}: {name!r} has a row already")
    return CovariateTable(path, table, rows)


def _plain(title: str) -> str:
    return re.sub(r"[\s_]+", "_", title.casefold())
