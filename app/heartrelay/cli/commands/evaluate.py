"""`heartrelay evaluate`."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Unpack

import typer

from heartrelay.cli.options import AsJson, Seed
from heartrelay.cli.reading_options import with_reading_options
from heartrelay.cli.terminal import progress_bar, show, show_json, show_table
from heartrelay_client.recordings.read_options import ReadOptions
from heartrelay_shared.basics.files import write_atomically
from heartrelay_shared.model.choices import DEFAULT_LAGS, Cleaning
from heartrelay_shared.model.training import EStep

if TYPE_CHECKING:
    from heartrelay.experiments.results import Evaluation


@with_reading_options
def command(
    fleet: Annotated[Path, typer.Argument(help="A folder with a subfolder for each person.")],
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Where the JSON and the two figures go.")
    ] = None,
    runs: Annotated[int, typer.Option(metavar="K", help="Runs chosen from each person.")] = 10,
    repeats: Annotated[int, typer.Option(help="Random splits to average over.")] = 100,
    p: Annotated[int, typer.Option(help="Lags of heart rate.")] = DEFAULT_LAGS,
    q: Annotated[int, typer.Option(help="Lags of speed.")] = DEFAULT_LAGS,
    clean: Annotated[Cleaning, typer.Option(help="How training rows are cleaned.")] = "iqr",
    e_step: Annotated[EStep, typer.Option(help="How eb takes its expectations.")] = "monte-carlo",
    draws: Annotated[int, typer.Option(help="Draws in each Markov chain, at first.")] = 200,
    max_lags: Annotated[
        int, typer.Option(help="Weigh the evidence for p and q up to this; 0 skips it.")
    ] = 6,
    seed: Seed = 0,
    as_json: AsJson = False,
    **reading: Unpack[ReadOptions],
) -> None:
    """Compare FedAvg, relay, empirical Bayes and MCMC, as Fang et al. did.

    Example: heartrelay evaluate fleet --runs 10 --repeats 100 --out evaluation
    """
    from heartrelay.api.evaluating import evaluate
    from heartrelay.reports.outputs import require_writable

    if out:
        require_writable(out)
    with progress_bar() as progress:
        evaluation = evaluate(
            fleet,
            runs=runs,
            repeats=repeats,
            p=p,
            q=q,
            clean=clean,
            e_step=e_step,
            draws=draws,
            max_lags=max_lags,
            seed=seed,
            progress=progress,
            **reading,
        )
    if out:
        _write(evaluation, out)
    if as_json:
        show_json(evaluation.to_json())
        return
    _show(evaluation)
    if out:
        show(f"\nWrote evaluation.json, balanced.png and imbalanced.png in {out}.")


def _write(evaluation: "Evaluation", out: Path) -> None:
    from heartrelay.experiments.results import EXPERIMENTS
    from heartrelay.reports.plots.evaluation import plot_evaluation
    from heartrelay.reports.plots.style import save

    write_atomically(out / "evaluation.json", json.dumps(evaluation.to_json(), indent=1) + "\n")
    for experiment in EXPERIMENTS:
        save(plot_evaluation(evaluation, experiment=experiment), out / f"{experiment}.png")


def _show(evaluation: "Evaluation") -> None:
    from heartrelay.experiments import tables
    from heartrelay.experiments.results import EXPERIMENTS

    show(
        f"ARX({evaluation.p}, {evaluation.q}) on {evaluation.people} people, K = {evaluation.runs}."
        f" Mean squared error in bpm², ± its standard error. Repeats: {evaluation.repeats}."
    )
    for experiment in EXPERIMENTS:
        rows = tables.score_rows(evaluation, experiment)
        show_table(tables.SCORE_COLUMNS, rows, title=f"\n{experiment.capitalize()} data")
    show_table(tables.FINDING_COLUMNS, tables.finding_rows(evaluation), title="\nBy person")
    show(f"\n{tables.convergence_in_words(evaluation)}")
    if evaluation.lags:
        show(tables.lags_in_words(evaluation.lags))
