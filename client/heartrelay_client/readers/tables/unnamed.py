"""Columns whose headers say nothing."""

import re

import numpy as np

from heartrelay_client.readers.tables.headers import MEASURES, Meaning
from heartrelay_client.readers.tables.judging import (
    is_numeric,
    role_by_values,
)
from heartrelay_client.readers.tables.numbers import read_numbers
from heartrelay_client.readers.tables.roles import ColumnInUse
from heartrelay_client.readers.tables.separators import SPACES
from heartrelay_client.readers.tables.spellings import squashed
from heartrelay_client.readers.tables.table import Table

_KIND = re.compile(r"|\w*(type|name)|kind|metric|measure|variable|parameter|signal|key|units?")
_SAYS_NOTHING = re.compile(r"|values?|data|x|y|v[12]|intervals?(ms|s)?|ms|s")


def _could_be_times(table: Table, index: int) -> bool:
    if not is_numeric(table, index):
        return ":" in table.columns[index][0]
    steps = np.diff(read_numbers(table, index)[0])
    return bool((steps < 0).sum() <= len(steps) / 20)


def value_columns(table: Table, roles: dict[str, ColumnInUse]) -> list[int]:
    """The numeric columns that are neither times, labels nor row numbers.

    Of two columns without a header, a first that never falls is the time, and joins `roles`.
    """
    if table.header == ["", ""] and not roles and _could_be_times(table, 0):
        roles["time"] = ColumnInUse(0, Meaning("time", None, exact=False))
    labels = ("elapsed", "time", "date", "day", "person", "run", "sport")
    taken = {roles[role].index for role in labels if role in roles}
    found = [i for i in range(len(table.header)) if i not in taken and is_numeric(table, i)]
    if len(found) > 1 and re.fullmatch(r"|unnamed0|index|id|i|n|row", squashed(table.header[0])):
        return [index for index in found if index > 0 or not any(table.header)]
    return found


def guess_unnamed(table: Table, roles: dict[str, ColumnInUse]) -> None:
    """Give a role to a lone column whose header says nothing, if its values leave no doubt."""
    if roles.keys() & set(MEASURES):
        return
    if table.separator == SPACES and len(table.header) == 2 and not roles:
        table.header = ["", ""]  # a title of two words looks like a header
    found = value_columns(table, roles)
    if len(found) != 1:
        return
    name = table.header[found[0]]
    is_title = len(table.header) == 1 and " " in name and not re.search(r"[(\[]", name)
    if not (_SAYS_NOTHING.fullmatch(squashed(name)) or is_title):
        return
    claimed = {found[0], *(column.index for column in roles.values())}
    for index, cells in enumerate(table.columns):
        # Words beside the values say what they are, and none of them says a heart.
        if (
            index not in claimed
            and any(re.search(r"[^\W\d]{4}", cell) for cell in cells[:20])
            and _KIND.fullmatch(squashed(table.header[index]))
        ):
            return
    if role := role_by_values(table, found[0]):
        roles[role] = ColumnInUse(found[0], Meaning(role, None, exact=False))
        what = "heart rates" if role == "heart_rate" else "beat intervals"
        table.notes.assumed.append(f"the values are {what}, judging by their size")
