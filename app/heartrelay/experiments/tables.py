"""An evaluation in words and rows, the same for the terminal and for the manual."""

import math

from heartrelay.experiments.results import METHODS, WEIGHINGS, Evaluation, LagChoice
from heartrelay.experiments.splits import SETS

SCORE_COLUMNS = ("method", "by", *SETS)
FINDING_COLUMNS = ("the paper's claim", "data", *SETS)


def score_rows(evaluation: Evaluation, experiment: str) -> list[list[str]]:
    rows = []
    for by in WEIGHINGS:
        for method, name in METHODS.items():
            scores = [evaluation.score(method, kind, by=by, experiment=experiment) for kind in SETS]
            rows.append([name, by, *(_with_error(s.mean, s.standard_error) for s in scores)])
    return rows


def finding_rows(evaluation: Evaluation) -> list[list[str]]:
    verdicts: dict[tuple[str, str], dict[str, str]] = {}
    for finding in evaluation.findings:
        verdicts.setdefault((finding.claim, finding.experiment), {})[finding.rows] = finding.verdict
    return [[*claim, *(found.get(kind, "") for kind in SETS)] for claim, found in verdicts.items()]


def convergence_in_words(evaluation: Evaluation) -> str:
    chains = evaluation.convergence
    rest = f" In the rest, two chains' errors differ by at most {chains.largest_disagreement:.1%}."
    return (
        f"HBayes-MCMC ran {chains.chains} chains of at least {chains.draws} draws, and converged "
        f"in {chains.converged_fits} of {chains.fits} fits (largest split R-hat "
        f"{chains.largest_r_hat:.2f}, fewest effective draws {chains.fewest_effective_draws:.0f})."
    ) + rest * (chains.converged_fits < chains.fits)


def lags_in_words(lags: LagChoice) -> str:
    most = max(candidate.p for candidate in lags.candidates)
    edge = " That is the edge of the search, so more lags may be better still."
    return (
        f"Of lags up to {most}, the evidence on {lags.rows:,} common rows favours p = {lags.p} "
        f"and q = {lags.q}.{edge * (most in (lags.p, lags.q))}"
    )


def _with_error(mean: float, error: float) -> str:
    style = ".3f" if mean < 100 else ",.0f"
    return f"{mean:{style}}" if math.isnan(error) else f"{mean:{style}} ± {error:{style}}"
