"""Finding a table in text: its separator, its header, and the rows that are data."""

import csv
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import islice, repeat

from heartrelay_client.readers.problems import NotARecordingError, Notes, counted
from heartrelay_client.readers.tables.headers import MEASURES, is_unit, meaning_of
from heartrelay_client.readers.text import CODE_PAGES, decode, is_unicode
from heartrelay_shared.errors import InputError

Row = list[str]

SEARCHED_LINES = 200
MOST_COLUMNS = 2000
_SPACES, _NONE = " ", "\0"  # decoded text has no NUL, so that separator leaves a line whole
_VALUE = re.compile(r"\s*([-+−]?[.,]?\d|nan\s*$|\w{3,9}\.?,? \d\d?,? \d{4}\b.*:)", re.IGNORECASE)
_SUMMARY = re.compile(
    r"\W*(totals?|sum|summe|gesamt|average|avg|mean|median|m(ax|in)(imum)?|end)\b", re.IGNORECASE
)


@dataclass
class Table:
    """Cells as text, a list to a column."""

    header: list[str]
    """Empty names where the file has no header."""
    columns: list[list[str]]
    lines: Sequence[int]
    """The place of each row in the file, for messages."""
    above: list[Row] = field(default_factory=list)
    """The rows above the header: a title, or details of the export."""
    restarts: list[int] = field(default_factory=list)
    """The rows that follow a repeat of the header, where files were joined."""
    separator: str = ""
    line_word: str = "line"
    notes: Notes = field(default_factory=Notes)

    def place(self, row: int, column: int) -> str:
        name = self.header[column][:60] or column + 1
        return f"{self.line_word} {self.lines[row]}, column {name!r}"


def table_from_bytes(data: bytes) -> Table:
    code_page = CODE_PAGES[0]
    if not is_unicode(data):
        # Only the header's words matter, so the right code page is one that makes sense of them.
        code_page = max(CODE_PAGES, key=lambda page: _known_words(decode(data[:8192], page)))
    table = table_from_text(decode(data, code_page))
    if not is_unicode(data):
        table.notes.assumed.append(f"the text is not Unicode: read as {code_page}")
    return table


def _known_words(text: str) -> int:
    return sum(meaning_of(cell) is not None for cell in re.split(r"[\n,;\t|]", text))


def table_from_text(text: str) -> Table:
    lines = text.rstrip().split("\n")
    if len(lines) == 1 and re.fullmatch(r"([\d.]++[,; \t]++){7,}+[\d.]*+", lines[0]):
        lines = re.split(r"[,; \t]+", lines[0])  # a series on one line
    separator = _separator(lines[:SEARCHED_LINES])
    top = _split(lines[:SEARCHED_LINES], separator, sample=True)
    header_row, first = _find_header(top)
    header = _header(top, header_row, first)
    body, width = lines[first:], len(header)
    if (
        separator != _SPACES
        and set(map(str.count, body, repeat(separator))) == {width - 1}
        and '"' not in (joined := separator.join(body))
    ):
        cells = joined.split(separator)
        columns = [cells[index::width] for index in range(width)]
        if _is_all_data(columns, header):  # the usual case, at a third of the cost
            numbers = range(first + 1, len(lines) + 1)
            return Table(header, columns, numbers, top[: header_row or 0], separator=separator)
    rows = top[:first] + _split(body, separator, first_line=first + 1)
    table = _tidy(rows, header, header_row, first)
    table.separator = separator
    return table


def table_from_rows(rows: list[Row]) -> Table:
    """The table among a spreadsheet's rows."""
    header_row, first = _find_header(rows[:SEARCHED_LINES])
    table = _tidy(rows, _header(rows, header_row, first), header_row, first)
    table.line_word = "row"
    return table


def _is_all_data(columns: list[list[str]], header: Row) -> bool:
    first = columns[0]
    return (
        "" not in first
        and header[0] not in first
        and min(first)[0] > "#"  # neither spaces nor a comment
        and all(_is_data(row) for row in zip(*(column[-5:] for column in columns), strict=True))
    )


def _split(
    lines: list[str], separator: str, first_line: int = 1, sample: bool = False
) -> list[Row]:
    """A row for each line. A quoted cell that runs over lines is followed by empty rows."""
    if separator == _SPACES:
        return [line.lstrip("#").replace('"', "").split() for line in lines]
    if sample:  # line by line, so that a stray quote in a title swallows nothing
        return [
            _split([line[:50_000]], separator)[0] if '"' in line else line.split(separator)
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


def _separator(lines: list[str]) -> str:
    """The separator that gives the best header, else the one that the last rows have."""
    text = "\n".join(lines)
    marks = [mark for mark in "\t;|," if mark in text]
    scores = {}
    for mark in (*marks, _NONE, _SPACES):
        rows = _split(lines[:60], mark, sample=True)
        header_row, _ = _find_header(rows, required=False)
        if header_row is not None and (len(rows[header_row]) > 1 or mark == _NONE):
            scores[mark] = _score(rows[header_row])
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
    return _SPACES if sum(" " in line for line in last) > len(last) / 2 else _NONE


def _has_decimal_commas(lines: list[str], last: list[str]) -> bool:
    """Whether `0,812` is one number, and not a time and a value."""
    if not all(re.fullmatch(r"-?\d+(,\d+)?( +-?\d+(,\d+)?)*", x) for x in last):
        return False
    wholes = [float(found[0]) for line in lines if (found := re.match(r"-?\d+", line))]
    return " " in last[-1] or wholes != sorted(set(wholes))


def _is_blank(row: Sequence[str]) -> bool:
    return not "".join(row).strip()


def _is_remark(row: Sequence[str]) -> bool:
    return row[0].startswith(("# ", "```", "//")) or row[0] == "#"


def _is_data(row: Sequence[str]) -> bool:
    return any(map(_VALUE.match, row)) and not _SUMMARY.match(next(filter(None, row)))


def _score(row: Row) -> tuple[int, int]:
    """How many measurements a row names, and how many columns of any known kind."""
    roles = {meaning.role for cell in row[:MOST_COLUMNS] if (meaning := meaning_of(cell))}
    return len(roles.intersection(MEASURES)), len(roles)


def _is_units(row: Row) -> bool:
    cells = [cell for cell in row if cell.strip()]
    return 2 * sum(map(is_unit, cells)) >= len(cells) and all(len(cell) < 16 for cell in cells)


def _find_header(rows: list[Row], required: bool = True) -> tuple[int | None, int]:
    """The index of the header, if there is one, and that of the first row below it."""
    filled = [index for index, row in enumerate(rows) if not _is_blank(row)]
    data = [index for index in filled if any(map(_VALUE.match, rows[index]))]
    if not data:
        if not required:
            return None, 0
        raise NotARecordingError("has no rows of numbers" if filled else "is empty")
    width, is_data = len(rows[data[len(data) * 3 // 4]]), set(data)
    candidates = []
    for position, index in enumerate(filled[:-1]):
        row, below = rows[index], filled[position + 1]
        if index > data[-1] or (index in is_data and (index != filled[0] or _score(row)[1] < 2)):
            continue
        first = index + 1
        if below not in is_data or rows[below][0].startswith("1/"):
            if _is_units(rows[below]):
                first = below + 1
            elif not _is_remark(rows[below]) and not any(_score(row)):
                continue
        adjacent = below in is_data or first > index + 1
        fits = len(row) == width and not _is_remark(row)
        # A row of words below many rows of data is a stray one.
        if any(_score(row)) or (fits and sum(above < index for above in data) <= len(data) / 2):
            candidates.append(((_score(row)[1], adjacent, fits, -index), index, first))
    if candidates:
        _, index, first = max(candidates)
        if width == 1 or len(rows[index]) > 1:
            return index, first
    return None, next(index for index in data if len(rows[index]) == width)


def _header(rows: list[Row], header_row: int | None, first: int) -> list[str]:
    if header_row is None:
        names = [""] * len(rows[first])
    else:
        names = [name.strip() for name in rows[header_row]]
        if first > header_row + 1:
            for index, unit in enumerate(rows[first - 1][: len(names)]):
                meaning = meaning_of(names[index])
                if is_unit(unit) and not (meaning and meaning.unit):
                    names[index] += f" ({unit.strip(' ()[]')})"
        start = [row for row in rows[first : first + 3] if len(row) == len(names) + 1 and row[-1]]
        if [row[0] for row in start] == ["1", "2", "3"]:  # R gives its row numbers no name
            names.insert(0, "")
    if len(names) > MOST_COLUMNS:
        raise NotARecordingError(f"has more than the limit of {MOST_COLUMNS:,} columns")
    return names


def _tidy(rows: list[Row], header: list[str], header_row: int | None, first: int) -> Table:
    """Keep the rows of data. A one-column table keeps its empty rows, which may be values."""
    table = Table(header, [], [], above=rows[: first if header_row is None else header_row])
    end = len(rows)
    while end > first + 1 and _is_footer(rows[end - 1], len(header)):
        end -= 1
    if footer := sum(not _is_blank(row) for row in rows[end:]):
        table.notes.dropped.append(f"{counted(footer, 'row')} of totals or text below the table")
    width, repeated = len(header), None if header_row is None else rows[header_row]
    kept: list[Row] = []
    lines = []
    for line, row in enumerate(islice(rows, first, end), first + 1):
        if row == repeated:
            table.restarts.append(len(kept))
        elif width == 1 if _is_blank(row) else not _is_remark(row):
            if len(row) > width and not _is_blank(row[width:]):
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


def _is_footer(row: Row, width: int) -> bool:
    if width == 1 and row in ([""], ["NA"]):  # how pandas and R write a lone missing value
        return False
    return _is_blank(row) or not _is_data(row)
