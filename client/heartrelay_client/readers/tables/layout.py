"""From text, or the rows of a sheet, to the table in it."""

import re
from collections.abc import Sequence
from itertools import islice, repeat

from heartrelay_client.readers.problems import NotARecordingError
from heartrelay_client.readers.sports import RUNNING, sport_named
from heartrelay_client.readers.tables.headers import meaning_of
from heartrelay_client.readers.tables.plain import plain_table
from heartrelay_client.readers.tables.rows import (
    column_names,
    details_beside,
    find_header,
    header_score,
    is_blank,
    is_data,
    is_footer,
    is_remark,
)
from heartrelay_client.readers.tables.separators import SPACES, find_separator, split_rows
from heartrelay_client.readers.tables.table import Row, Table
from heartrelay_client.readers.text import decode_table
from heartrelay_shared.basics.errors import InputError
from heartrelay_shared.basics.plurals import counted

SEARCHED_LINES = 300


def table_from_bytes(data: bytes) -> Table:
    if (table := plain_table(data)) is not None:
        return table
    # Only headers and sports matter, so the right code page is one that makes sense of them.
    text, assumed = decode_table(data, _is_known)
    table = table_from_text(text)
    table.notes.assumed.extend(assumed)
    return table


def _is_known(cell: str) -> bool:
    return meaning_of(cell) is not None or sport_named(cell) == RUNNING


def table_from_text(text: str) -> Table:
    lines = text.rstrip().split("\n")
    if re.fullmatch(r'"?sep=.?"?', lines[0]):  # a hint for Excel
        lines[0] = ""
    if len(lines) == 1 and re.fullmatch(r"([\d.]++[,; \t]++){7,}+[\d.]*+", lines[0]):
        lines = re.split(r"[,; \t]+", lines[0])  # a series on one line
    separator = find_separator(lines[:SEARCHED_LINES])
    top = split_rows(lines[:SEARCHED_LINES], separator, sample=True)
    if details_beside(top):
        table = table_from_rows(split_rows(lines, separator))
        table.separator, table.line_word = separator, "line"
        return table
    header_row, first = find_header(top)
    header = column_names(top, header_row, first)
    body, width = lines[first:], len(header)
    if (
        separator != SPACES
        and set(map(str.count, body, repeat(separator))) == {width - 1}
        and '"' not in (joined := separator.join(body))
    ):
        cells = joined.split(separator)
        columns: list[Sequence[str]] = [cells[index::width] for index in range(width)]
        if _is_all_data(columns, header):  # at a third of the cost of what follows
            numbers = range(first + 1, len(lines) + 1)
            above = top[: first if header_row is None else header_row]
            return Table(header, columns, numbers, above, separator=separator)
    rows = top[:first] + split_rows(body, separator, first_line=first + 1)
    table = _tidy(rows, header, header_row, first)
    table.separator = separator
    return table


def table_from_rows(rows: list[Row]) -> Table:
    """The table among a spreadsheet's rows."""
    beside: list[Row] = []
    if left := details_beside(rows[:SEARCHED_LINES]):
        pairs = [(row[:left], at) for row in rows[:SEARCHED_LINES] for at in range(0, left, 3)]
        beside, rows = [row[at : at + 2] for row, at in pairs], [row[left:] for row in rows]
    header_row, first = find_header(rows[:SEARCHED_LINES])
    table = _tidy(rows, column_names(rows, header_row, first), header_row, first)
    table.line_word = "row"
    table.above += beside
    return table


def _is_all_data(columns: list[Sequence[str]], header: Row) -> bool:
    first = columns[0]
    return (
        "" not in first
        and header[0] not in first
        and min(first)[0] > "#"  # neither spaces nor a comment
        and all(is_data(row) for row in zip(*(column[-5:] for column in columns), strict=True))
    )


def _tidy(rows: list[Row], header: list[str], header_row: int | None, first: int) -> Table:
    """Keep the rows of data. A one-column table keeps its empty rows, which may be values."""
    table = Table(header, [], [], above=rows[: first if header_row is None else header_row])
    end = len(rows)
    while end > first + 1 and is_footer(rows[end - 1], len(header)):
        end -= 1
    if footer := sum(not is_blank(row) for row in rows[end:]):
        table.notes.dropped.append(f"{counted(footer, 'row')} of totals or text below the table")
    while first < end - 1 and is_blank(rows[first]) and not header_score(header)[0]:
        first += 1  # the space below a title is no missing value
    width, repeated = len(header), None if header_row is None else rows[header_row]
    kept: list[Row] = []
    lines = []
    for line, row in enumerate(islice(rows, first, end), first + 1):
        if row == repeated:
            table.restarts.append(len(kept))
        elif width == 1 if is_blank(row) else not is_remark(row):
            if len(row) > width and not is_blank(row[width:]):
                raise InputError(
                    f"line {line} has {len(row)} cells, but the table has {width} columns. "
                    "If its decimal mark is a comma, save it with semicolons between cells"
                )
            kept.append(row if len(row) == width else (row + [""] * width)[:width])
            lines.append(line)
    if not kept:
        raise NotARecordingError("has no rows of numbers")
    table.columns, table.lines = [list(column) for column in zip(*kept, strict=True)], lines
    return table
