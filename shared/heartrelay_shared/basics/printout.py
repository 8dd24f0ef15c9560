"""A result in words and tables, as plain text and as HTML."""

from collections.abc import Iterable, Mapping, Sequence
from html import escape
from typing import Any, NamedTuple, Self

MOST_ROWS, ROWS_AT_EACH_END = 60, 5


class Grid(NamedTuple):
    """Cells of text, of which the first `labels` columns are read from the left."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    labels: int = 1

    @classmethod
    def of(cls, columns: Mapping[str, Any]) -> Self:
        """Of a long table, both ends."""
        length = max(map(len, columns.values()), default=0)
        shown: Iterable[int | None] = range(length)
        if length > MOST_ROWS:
            shown = [*range(ROWS_AT_EACH_END), None, *range(length - ROWS_AT_EACH_END, length)]
        rows = [["…" if n is None else _cell(each[n]) for each in columns.values()] for n in shown]
        are_words = [length and isinstance(each[0], str) for each in columns.values()]
        return cls(list(columns), rows, [*map(bool, are_words), False].index(False))

    def as_text(self) -> str:
        lines = [[*map(printable, line)] for line in (self.header, *self.rows)]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        return "\n".join(
            "  ".join(
                cell.ljust(width) if place < self.labels else cell.rjust(width)
                for place, (cell, width) in enumerate(zip(line, widths, strict=True))
            ).rstrip()
            for line in lines
        )

    def as_html(self) -> str:
        def row(tag: str, cells: Sequence[str]) -> str:
            sides = ["left"] * self.labels + ["right"] * len(cells)
            written = (
                f'<{tag} style="text-align:{side};white-space:pre-wrap">{_escaped(cell)}</{tag}>'
                for side, cell in zip(sides, cells, strict=False)
            )
            return f"<tr>{''.join(written)}</tr>"

        body = "".join(row("td", cells) for cells in self.rows)
        return f"<table><thead>{row('th', self.header)}</thead><tbody>{body}</tbody></table>"


Part = str | Grid


class Printout(str):
    """What `summary()` returns: a string that shows as itself, and in Jupyter with real tables.

    Args:
        text: The plain text.

    Examples:
        >>> import heartrelay
        >>> summary = heartrelay.load_model("running").summary()
        >>> isinstance(summary, str), "intercept" in summary
        (True, True)
    """

    _html = ""

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        # Without these classes, Jupyter would set what stands between two $ signs as mathematics.
        html = self._html or f"<pre>{escape(self)}</pre>"
        return f'<div class="tex2jax_ignore mathjax_ignore" style="overflow-x:auto">{html}</div>'


def printout(parts: Iterable[Part]) -> Printout:
    """Paragraphs and tables, of which any that are empty are left out."""
    kept = [part for part in parts if (part if isinstance(part, str) else part.rows)]
    texts = (printable(part) if isinstance(part, str) else part.as_text() for part in kept)
    whole = Printout("\n\n".join(texts))
    whole._html = "".join(
        f'<p style="white-space:pre-wrap">{_escaped(part)}</p>'
        if isinstance(part, str)
        else part.as_html()
        for part in kept
    )
    return whole


def _cell(value: Any) -> str:
    if value is None or value != value:
        return ""
    if isinstance(value, float):
        return f"{value:,.0f}" if 10_000 <= abs(value) < 1e15 else f"{value:.4g}"
    return "; ".join(map(str, value)) if isinstance(value, list | tuple) else str(value)


def printable(text: str) -> str:
    """A file name must not be able to steer a terminal."""
    return "".join(c if c.isprintable() or c == "\n" else ascii(c)[1:-1] for c in text)


def _escaped(text: str) -> str:
    return escape(printable(text))
