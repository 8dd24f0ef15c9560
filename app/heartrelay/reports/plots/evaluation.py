"""Figures 3 and 4 of Fang et al., for an evaluation."""

from matplotlib.figure import Figure
from matplotlib.ticker import LogFormatter

from heartrelay.experiments.results import METHODS, WEIGHINGS, Evaluation
from heartrelay.experiments.splits import SETS
from heartrelay.reports.plots.colours import BLUE, GREEN, GREY, ORANGE, PURPLE
from heartrelay.reports.plots.style import new_figure

COLOURS = {"fedavg": ORANGE, "relay": GREEN, "eb": BLUE, "mcmc": PURPLE}
WIDE_RATIO = 5
"""Errors further apart than this are drawn on a log scale."""


def plot_evaluation(
    evaluation: Evaluation, *, experiment: str = "balanced", width: float = 9.0
) -> Figure:
    """Each method's error and its standard error, on each set, by time and by person."""
    figure, panels = new_figure(len(WEIGHINGS), len(SETS), width=width, row_height=2.5)
    for axes, (by, rows) in zip(panels, [(b, r) for b in WEIGHINGS for r in SETS], strict=True):
        scores = {m: evaluation.score(m, rows, by=by, experiment=experiment) for m in METHODS}
        for place, (method, colour) in enumerate(COLOURS.items()):
            mean, error = scores[method].mean, scores[method].standard_error
            axes.errorbar(
                place, mean, error, fmt="o", color=colour, capsize=4, label=METHODS[method]
            )
        naive = scores["last_reading"].mean
        axes.axhline(naive, color=GREY, linestyle="--", linewidth=1, label="last reading")
        means = [score.mean for score in scores.values()]
        if max(means) > WIDE_RATIO * min(means) > 0:
            axes.set_yscale("log")
            axes.yaxis.set_major_formatter("{x:g}")
            axes.yaxis.set_minor_formatter(LogFormatter(minor_thresholds=(0, 0)))
        axes.set(xticks=[], xlim=(-0.6, len(COLOURS) - 0.4))
        axes.set_title(f"{rows}, by {by}", fontsize=10)
    figure.supylabel("Mean squared error (bpm²)", fontsize=10)
    figure.suptitle(
        f"{experiment.capitalize()} data: ARX({evaluation.p}, {evaluation.q}), "
        f"K = {evaluation.runs}, {evaluation.repeats} repeats, with standard errors",
        fontsize=11,
    )
    handles, labels = panels[0].get_legend_handles_labels()
    figure.legend(
        handles, labels, loc="outside lower center", ncols=int(width / 1.7), frameon=False
    )
    return figure
