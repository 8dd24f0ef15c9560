"""Splitting lines into cells, and finding the separator that does it."""

import csv
import re

from heartrelay_client.readers.tables.rows import (
    find_header,
    header_score,
)
from heartrelay_client.readers.tables.table import Row
from heartrelay_shared.basics.errors import InputError

SPACES, _NONE = " ", "\0"  # decoded text has no NUL, so that separator leaves a line whole


def split_rows(
    lines: list[str], separator: str, first_line: int = 1, sample: bool = False
) -> list[Row]:
    """A row for each line. A quoted cell that runs over lines is followed by empty rows."""
    if separator == SPACES:
        return [line.lstrip("#").replace('"', "").split() for line in lines]
    if sample:  # line by line, so that a stray quote in a title swallows nothing
        return [
            split_rows([line[:50_000]], separator)[0] if '"' in line else line.split(separator)
            for line in lines
        ]
    reader = csv.reader(lines, delimiter=separator.replace(_NONE, "\x1f"), skipinitialspace=True)
    rows: list[Row] = []
    try:
        for row in reader:
            if reader.line_num > len(rows) + 1 and "".join(row).count(separator) > 2 * len(row):
                raise csv.Error("a quote is opened and not closed")
            rows += [row] + [[]] * (reader.line_num - len(rows) - 1)
    except csv.Error as error:
        raise InputError(f"line {first_line + len(rows)}: {error}") from error
    return rows


def find_separator(lines: list[str]) -> str:
    """The separator that gives the best header, else the one that the last rows have."""
    text = "\n".join(lines)
    marks = [mark for mark in "\t;|," if mark in text]
    scores = {}
    for mark in (*marks, _NONE, SPACES):
        rows = split_rows(lines, mark, sample=True)
        header_row, _ = find_header(rows, required=False)
        # A title splits into words, where the rows below it do not.
        splits = (
            header_row is not None
            and min(len(rows[header_row]), max(map(len, rows[header_row + 1 :]))) > 1
        )
        if header_row is not None and (splits or mark == _NONE):
            scores[mark] = header_score(rows[header_row])
            if scores[mark][1] > 2:
                break
    if scores and max(scores.values())[0]:
        return max(scores, key=scores.__getitem__)
    filled = [line.strip(" ") for line in lines if re.search(r"\d", line)]
    last = filled[len(filled) // 2 :]
    for mark in marks:
        is_common = sum(mark in line for line in last) > len(last) / 2
        if is_common and (mark != "," or "," in scores or not _has_decimal_commas(filled, last)):
            return mark
    return SPACES if sum(" " in line for line in last) > len(last) / 2 else _NONE


def _has_decimal_commas(lines: list[str], last: list[str]) -> bool:
    """Whether `0,812` is one number, and not a time and a value."""
    if not all(re.fullmatch(r"-?\d+(,\d+)?( +-?\d+(,\d+)?)*", x) for x in last):
        return False
    wholes = [float(found[0]) for line in lines if (found := re.match(r"-?\d+", line))]
    return " " in last[-1] or wholes != sorted(set(wholes))
