"""A table, as cells of text."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from heartrelay_client.readers.problems import Notes

Row = list[str]
MOST_COLUMNS = 2000


@dataclass
class Table:
    """Cells as text, a list to a column."""

    header: list[str]
    """Empty names where the file has no header."""
    columns: list[Sequence[str]]
    lines: Sequence[int]
    """The place of each row in the file, for messages."""
    above: list[Row] = field(default_factory=list)
    """The rows above the header: a title, or details of the export."""
    restarts: list[int] = field(default_factory=list)
    """The rows that follow a repeat of the header, where files were joined."""
    separator: str = ""
    line_word: str = "line"
    notes: Notes = field(default_factory=Notes)

    def only(self, column: int, cells: Sequence[str]) -> "Table":
        """A table of one column with other cells, which shares this one's places and notes."""
        return replace(self, header=[self.header[column]], columns=[cells])

    def place(self, row: int, column: int) -> str:
        name = self.header[column][:60] or column + 1
        return f"{self.line_word} {self.lines[row]}, column {name!r}"


def table_of(header: list[str], rows: Sequence[Sequence[object]]) -> Table:
    """The table of entries that are not lines of text, such as JSON's. None is an empty cell."""
    columns: list[Sequence[str]] = [
        ["" if cell is None else str(cell) for cell in cells] for cells in zip(*rows, strict=True)
    ]
    return Table(header, columns, range(1, len(rows) + 1), separator=",", line_word="entry")
