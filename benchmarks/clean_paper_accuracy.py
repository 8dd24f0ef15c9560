"""Stegle et al.'s two experiments: five models on removed readings, and two sensors."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np
from scipy.stats import chi2, norm

from benchmarks.clean_faults import heuristic
from benchmarks.clean_freeliving import chest_strap_days, wrist_stretches
from benchmarks.harness import publish, table
from heartrelay_client.clean import estimate_heart_rate
from heartrelay_client.clean.clustering import cluster
from heartrelay_client.clean.estimate import BAND_SDS
from heartrelay_client.clean.kernel import Timeline
from heartrelay_client.clean.quality import BLUR, BeatSummary, in_units
from heartrelay_client.clean.regression import GpRegression, regress
from heartrelay_client.numerics.running_median import running_median
from heartrelay_client.recordings.recording import Recording
from heartrelay_shared.basics.arrays import Floats, Mask
from tests.client.clean.series import sensed

Removal = Callable[[Floats, float, np.random.Generator], Mask]
SHARES = (0.1, 0.3, 0.5)
DRAWS = 5
FOLDS = 5
POOR_SHARE = 0.25
RESTING_INTERVAL_S = 300
MODELS = {
    "i": "heuristic baseline",
    "ii": "short-term kernel",
    "iii": "and the daily kernel",
    "iv": "and two classes, by lost time",
    "v": "and clusters and outliers: `heartrelay clean`",
    "iv*": "as iv, told the removed reading's lost time",
    "v*": "the paper's full model, told its seven variables",
}


def single_points(times: Floats, share: float, rng: np.random.Generator) -> Mask:
    return rng.permutation(len(times)) < share * len(times)


def hour_blocks(times: Floats, share: float, rng: np.random.Generator) -> Mask:
    hours, hour = np.unique((times + rng.uniform(0, 3600)) // 3600, return_inverse=True)
    return single_points(hours, share, rng)[hour]


def evenly_spaced(days: Recording) -> Recording:
    return days.take(np.unique(days.elapsed_s // RESTING_INTERVAL_S, return_index=True)[1])


def baseline_scores(day: Recording, removed: Mask, removal: Removal) -> Floats:
    """The baseline's error bars come from removing more readings in the same way."""

    def errors(times: Floats, bpm: Floats, hidden: Mask) -> Floats:
        return (heuristic(times, np.where(hidden, np.nan, bpm)) - bpm)[hidden]

    rng, times, bpm = np.random.default_rng(0), day.elapsed_s, day.heart_rate_bpm
    left = times[~removed], bpm[~removed]
    trials = np.concatenate([errors(*left, removal(left[0], 1 / FOLDS, rng)) for _ in range(FOLDS)])
    return norm.logpdf(errors(times, bpm, removed), scale=np.sqrt(np.mean(trials**2)))


def gp_scores(fit: GpRegression, bpm: Floats, removed: Mask, told: Floats | None = None) -> Floats:
    """Log densities in bpm. Unless `told` their clusters, removed readings have the average mix."""
    if told is None:
        told = np.tile(fit.noise.memberships.mean(axis=1, keepdims=True), removed.sum())
    mean, variance = fit.posterior.belief
    residuals = fit.warp.forward(bpm[removed]) - mean[removed]
    log_density, _ = replace(fit.noise, memberships=told).explain(residuals, variance[removed])
    return log_density + fit.warp.log_slope(bpm[removed])


def model_scores(day: Recording, removed: Mask, removal: Removal) -> dict[str, Floats]:
    bpm, one_class = day.heart_rate_bpm, np.ones((1, len(removed)))
    left = np.where(removed, np.nan, bpm)

    def fitted(memberships: Floats, *, daily: bool = True, outliers: bool = False) -> GpRegression:
        timeline, rough = Timeline(day.elapsed_s), running_median(bpm[~removed], 3)
        known = memberships[:, ~removed]
        return regress(timeline, left, known, rough, daily=daily, outliers=outliers)

    shipped = estimate_heart_rate(replace(day, heart_rate_bpm=left), daily=True).regression
    scores = {
        "i": baseline_scores(day, removed, removal),
        "ii": gp_scores(fitted(one_class, daily=False), bpm, removed),
        "iii": gp_scores(fitted(one_class), bpm, removed),
        "v": gp_scores(shipped, bpm, removed),
    }
    if beats := BeatSummary.of(day):
        # These recordings lose some time in every minute, so a threshold of 0 would part nothing.
        poor = beats.lost_share > np.quantile(beats.lost_share[~removed], 1 - POOR_SHARE)
        by_loss = np.array([~poor, poor], dtype=float)
        clusters = cluster(in_units(beats.seven_variables(bpm)), blur=BLUR)
        threshold, full = fitted(by_loss), fitted(clusters, outliers=True)
        scores["iv"] = gp_scores(threshold, bpm, removed)
        scores["iv*"] = gp_scores(threshold, bpm, removed, by_loss[:, removed])
        scores["v*"] = gp_scores(full, bpm, removed, clusters[:, removed])
    return scores


def five_models(days: Sequence[Recording], draws: int) -> str:
    rng, cells, orders = np.random.default_rng(0), defaultdict(list), []
    for label, removal in (("Single points", single_points), ("Hour blocks", hour_blocks)):
        overall: dict[str, float] = defaultdict(float)
        for share in SHARES:
            trials = [
                model_scores(day, removal(day.elapsed_s, share, rng), removal)
                for day in list(days) * draws
            ]
            for model in trials[0]:
                score = np.concatenate([trial[model] for trial in trials]).mean()
                cells[model].append(f"{score:.3f}")
                overall[model] += score / len(SHARES)
        orders.append(f"- {label}, worst to best: {ordering(overall)}.")
    header = [f"{kind} {share:.0%}" for kind in ("points", "blocks") for share in SHARES]
    rows = [[model, text, *cells[model]] for model, text in MODELS.items() if model in cells]
    return table(["", "model", *header], rows) + "\n\n" + "\n".join(orders)


def ordering(scores: dict[str, float]) -> str:
    ranked = sorted((model for model in scores if "*" not in model), key=scores.__getitem__)
    signs = ["≈" if scores[b] - scores[a] < 0.01 else "<" for a, b in pairwise(ranked)]
    return " ".join([ranked[0], *map(" ".join, zip(signs, ranked[1:], strict=True))])


def two_sensors(day: Recording, seed: int) -> list[str]:
    rng, times = np.random.default_rng(seed), day.elapsed_s
    truth = estimate_heart_rate(day).clean_bpm
    pair = [estimate_heart_rate(sensed(times, truth, rng, poor_share=s)) for s in (0.4, 0.15)]
    sds = [(sensor.upper_bpm - sensor.lower_bpm) / (2 * BAND_SDS) for sensor in pair]
    apart = (pair[0].clean_bpm - pair[1].clean_bpm) / np.hypot(*sds)
    inside = [((sensor.lower_bpm < truth) & (truth < sensor.upper_bpm)).mean() for sensor in pair]
    return [
        day.source,
        f"{np.mean(apart**2):.2f}",
        f"{chi2.sf(apart @ apart, len(apart)):.2f}",
        f"{(np.abs(apart) < 2).mean():.1%}",
        " / ".join(f"±{2 * sd.mean():.1f}" for sd in sds),
        " / ".join(f"{share:.1%}" for share in inside),
    ]


def main() -> None:
    chest, wrist = chest_strap_days(), wrist_stretches()
    header = ["true series", "χ² / n", "p", "within 2 sd", "mean 2 sd (bpm), poor / good"]
    publish(
        "clean_paper_accuracy",
        "Cleaning: the paper's experiments",
        "These are the experiments of Stegle et al. A share of the readings is removed, singly "
        "or in blocks of an hour, and each model is learnt again from what is left. A cell is "
        "the mean log probability density that the model gives the removed readings, in bpm, so "
        "higher is better. Models i to v know only the time of a removed reading. The rankings "
        "under each table average the three shares, and ≈ means within 0.01.",
        "## Chest strap",
        f"A day of beats from each of {len(chest)} people (MMASH, PhysioNet), reduced to a reading "
        f"a minute as Actiheart does it. {DRAWS} draws for each person and column. Model iv's "
        f"second class is the {POOR_SHARE:.0%} of minutes that lost the most time.",
        five_models(chest, DRAWS),
        "## Wrist",
        f"One person's Polar 24/7 heart rate (jabrena/polar-metrics), in {len(wrist)} stretches of "
        "about four days. It has no beats, and so no model iv. The watch reads every five minutes, "
        "and every second during activity. As recorded, with one draw for each stretch, nearly all "
        "the readings that are learnt from and scored lie in those short bouts:",
        five_models(wrist, 1),
        f"The first reading of each five minutes, evenly spaced as the paper's are, {DRAWS} draws:",
        five_models([evenly_spaced(days) for days in wrist], DRAWS),
        "## Two sensors",
        "The true series is the cleaned chest-strap day. Two simulated Actihearts read it, with "
        "poor contact for 40% and 15% of the time, and each is cleaned alone. χ² sums the squared "
        "differences of the estimates over the sum of their variances; under 1 a reading is "
        "conservative. p takes the minutes as independent, which neighbours are not.",
        table(
            [*header, "truth in the 95% band, poor / good"],
            [two_sensors(day, seed) for seed, day in enumerate(chest)],
        ),
    )


if __name__ == "__main__":
    main()
