"""What an analysis leaves behind: a report that opens with what a paper needs, and its tables."""

import json
from pathlib import Path

from heartrelay.reports.forest import forest_plot, standalone
from heartrelay.reports.markup import (
    Html,
    figures,
    folded,
    joined,
    note,
    section,
    table,
    tag,
    write_page,
)
from heartrelay.reports.tables import write_rows
from heartrelay_server.analysis import wording as words
from heartrelay_server.analysis.result import Analysis
from heartrelay_shared.analysis.spec import INTERCEPT
from heartrelay_shared.basics.files import write_atomically

TABLES = ("participants", "effects", "means", "variances", "correlations")


def write_analysis(result: Analysis, out: Path) -> None:
    write_atomically(out / "analysis.json", json.dumps(result.to_json(), indent=1) + "\n")
    for name in TABLES:
        if rows := getattr(result, name):
            write_rows(out / f"{name}.csv", rows)
        else:  # an earlier analysis may have left one
            (out / f"{name}.csv").unlink(missing_ok=True)
    shown = [row for row in result.effects if row["term"] != INTERCEPT] or result.effects
    plot = forest_plot(shown, f"Change in {result.outcome}")
    write_atomically(out / "forest.svg", standalone(plot))
    sizes = [(f"{result.people:,}", "people"), (f"{result.rows:,}", "rows")]
    left_out = table(("person", "why"), result.left_out.items(), numeric=False)
    write_page(
        out / "report.html",
        "Study report",
        tag("p", result.formula, class_="answer"),
        *(tag("p", text, class_="notice") for text in result.notes),
        section(
            "Who took part",
            figures(sizes),
            _participants(result),
            folded(f"Left out: {len(result.left_out):,}", left_out) if result.left_out else "",
        ),
        section(
            "Effects",
            table(words.EFFECT_COLUMNS, words.effect_rows(result)),
            plot,
            note(
                "A category's effect is its difference from the first level. A number's is the "
                "change for one unit of it. Where terms interact, each holds where the others are "
                "zero, or at their first level."
            ),
            _download("effects.csv", "forest.svg"),
        ),
        _means(result),
        section(
            "Variance components",
            table(words.VARIANCE_COLUMNS, words.variance_rows(result)),
            *(tag("p", text) for text in words.correlation_lines(result)),
            _download("variances.csv", *["correlations.csv"] * bool(result.correlations)),
        ),
        section("Methods", tag("p", words.methods(result))),
    )


def _participants(result: Analysis) -> Html:
    cells = {(r["site"], r["category"], r["level"]): r["people"] for r in result.participants}
    sites = list(dict.fromkeys(site for site, _, _ in cells))
    groups = list(dict.fromkeys((category, level) for _, category, level in cells))
    header = ["site", *(f"{c} {level}" if c else "people" for c, level in groups)]
    rows = [
        [site or "all", *("hidden" if (n := cells[site, *g]) is None else f"{n:,}" for g in groups)]
        for site in [*sites[1:], ""]
    ]
    hidden = (
        f"A site's counts are hidden if one is below {result.smallest_cell}, or would give such a "
        "count away. "
    )
    text = (
        hidden * (None in cells.values()) + "A person counts in each level where they have a row."
    )
    details = [table(header, rows), note(text)] if len(cells) > 1 else []
    return joined([*details, _download("participants.csv")])


def _means(result: Analysis) -> str:
    if not (means := result.means):
        return ""
    return section(
        "Group means",
        table(words.MEAN_COLUMNS, words.mean_rows(means)),
        note(
            f"The {result.outcome} that the model expects, with numeric terms at their means and "
            "the levels of every other category weighing alike."
        ),
        _download("means.csv"),
    )


def _download(*names: str) -> Html:
    links = (part for name in names for part in (" ", tag("a", name, href=name)))
    return tag("p", "Beside this page:", *links, class_="note")
