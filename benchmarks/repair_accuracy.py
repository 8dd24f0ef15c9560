"""Detection and repair on PhysioNet's records, beside NeuroKit2, and the automatic choice."""

import argparse
from itertools import product

import neurokit2
import numpy as np

from benchmarks.harness import publish, table
from benchmarks.repair_paper_accuracy import cells
from benchmarks.repair_signals import (
    LONGEST_NORMAL_MS,
    Random,
    deleted,
    fractal,
    labelled,
    normal_intervals,
    with_false_beats,
)
from heartrelay.api.repairing import repair
from heartrelay_client.repair.choosing import TRIAL_METHOD, Situation
from heartrelay_client.repair.detection import detect
from heartrelay_client.repair.error_table import KINDS, SHAPES, SHARES
from heartrelay_client.repair.exponent import exponent
from heartrelay_client.repair.methods import fill
from heartrelay_client.repair.repair_options import METHODS
from heartrelay_shared.basics.arrays import Floats, Mask

RECORDS = {"mitdb100": "tuning", "nsr001": "tuning", "mitdb105": "held out", "nsr004": "held out"}
CLASSES = ("ectopic", "missed", "extra", "longshort")
FALSE_SHARE = 0.05
DAY_LONG = 10_000


def neurokit(intervals: Floats, *, iterative: bool) -> tuple[dict[str, list[int]], Floats]:
    """Lipponen and Tarvainen's method: the beats in each class of artefact, and new intervals."""
    beats = np.append(0, intervals.cumsum()).round().astype(int)
    found, fixed = neurokit2.signal_fixpeaks(beats, 1000, iterative=iterative, method="Kubios")
    return found, np.diff(np.sort(fixed)).astype(float)


def flags_of(found: dict[str, list[int]], classes: tuple[str, ...], size: int) -> Mask:
    return np.isin(np.arange(1, size + 1), [beat for name in classes for beat in found[name]])


def scores(flagged: Mask, truth: Mask) -> tuple[float, float]:
    """Sensitivity over faulty beats, and precision over runs of flags. One beat off is a hit."""
    near_flag, near_truth = (np.convolve(mask, [1, 1, 1], "same") > 0 for mask in (flagged, truth))
    runs = np.cumsum(flagged & ~np.append(False, flagged[:-1]))
    return near_flag[truth].mean(), len(set(runs[flagged & near_truth])) / max(runs[-1], 1)


def compared(intervals: Floats, truth: Mask, alpha: float) -> Floats:
    """Three detectors' sensitivity and precision, then four errors of the exponent."""
    found, once = neurokit(intervals, iterative=False)
    theirs = [flags_of(found, classes, len(truth)) for classes in (CLASSES, CLASSES[:3])]
    detection = [scores(flagged, truth) for flagged in (detect(intervals) > 0, *theirs)]
    after = (intervals, repair(intervals).rr_ms, once, neurokit(intervals, iterative=True)[1])
    return np.append(detection, [exponent(series) - alpha for series in after])


def against_labels(record: str) -> Floats:
    intervals, abnormal = labelled(record)
    unusable = abnormal | np.roll(abnormal, 1) | (intervals > LONGEST_NORMAL_MS)
    return compared(intervals, abnormal, exponent(np.where(unusable, np.nan, intervals)))[None]


def against_planted(record: str, repeats: int, random: Random) -> Floats:
    intact, results = normal_intervals(record), []
    for _ in range(repeats_for(intact, repeats)):
        intervals, times = with_false_beats(intact, FALSE_SHARE, random)
        truth = np.isin(
            np.arange(len(intervals)), np.searchsorted(intervals.cumsum(), times - 0.01)
        )
        results.append(compared(intervals, truth, exponent(intact)))
    return np.array(results)


def comparison(results: dict[str, Floats]) -> tuple[str, str]:
    detection, errors = [], []
    for record, runs in results.items():
        name, pairs = f"{record} ({RECORDS[record]})", runs[:, :6].mean(axis=0).reshape(3, 2)
        detection.append([name, *(f"{s:.3f} / {p:.3f}" for s, p in pairs)])
        rms = root_mean_square(runs[:, 6:])
        errors.append([name, *(f"{e:.4f}" for e in rms)])
    detectors = ["ours", "NeuroKit2", "NeuroKit2, without its long/short class"]
    repairs = ["unrepaired", "ours", "NeuroKit2, one pass", "NeuroKit2, iterated"]
    return (
        table(["sensitivity / precision", *detectors], detection),
        table(["error of α", *repairs], errors),
    )


def changes(intact: Floats, kind: str, share: float, random: Random) -> Floats:
    """Of the exponent under each method and under auto, and last the error that auto expects."""
    damaged, holes = deleted(intact, kind, share, random)
    filled = {method: fill(damaged, holes, method, random) for method in METHODS}
    situation = Situation.of(damaged, holes, filled[TRIAL_METHOD])
    assert situation
    chosen = situation.safest_method()
    after = np.array([exponent(filled[method]) for method in (*METHODS, chosen)])
    return np.append(after - exponent(intact), situation.expected_error(chosen))


def deletions(repeats: int, random: Random) -> str:
    runs: dict[str, list[Floats]] = {}
    for record, kind, share in product(RECORDS, KINDS, SHARES):
        intact = normal_intervals(record)
        runs.setdefault(f"{record}, {kind}", []).extend(
            changes(intact, kind, share, random) for _ in range(repeats_for(intact, repeats))
        )
    for kind, shape, _ in product(KINDS, SHAPES, range(3 * repeats)):
        intact = fractal(random.uniform(0, 2.4), shape, random)
        runs.setdefault(f"synthetic, {kind}", []).append(
            changes(intact, kind, random.uniform(SHARES[0], SHARES[-1]), random)
        )
    errors = {name: root_mean_square(np.array(found)) for name, found in runs.items()}
    rows = [[name, *cells(row[:-1], 4), f"{row[-1]:.4f}"] for name, row in errors.items()]
    return table(["", *METHODS, "auto", "auto expects"], rows)


def repeats_for(intervals: Floats, repeats: int) -> int:
    return max(1, repeats // 10) if len(intervals) > DAY_LONG else repeats


def root_mean_square(errors: Floats) -> Floats:
    return np.sqrt(np.mean(errors**2, axis=0))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=30, help="a tenth as many for a whole day")
    repeats, random = parser.parse_args().repeats, np.random.default_rng(2017)
    publish(
        "repair_accuracy",
        "Repairing: real records",
        "The records and their beat labels are PhysioNet's: half an hour each from the MIT-BIH "
        "Arrhythmia Database, and a day each from the Normal Sinus Rhythm RR Interval Database. "
        "Detection was designed and set on the two marked *tuning*, and on unlabelled chest-strap "
        f"files. The peer is NeuroKit2 {neurokit2.__version__}'s `signal_fixpeaks`, whose "
        "detections are those of its first pass.",
        "## Against the labels",
        "Sensitivity is the share of abnormal beats that are flagged. Precision is the share of "
        "runs of flags that touch an abnormal beat. Both allow a flag to be one beat off. A "
        "dropout has no label, so finding one counts against either tool. The second table gives "
        "the error of the scaling exponent α after repair. Its reference is the exponent of the "
        "intervals between normal beats, left in their places. That is itself an estimate, so "
        "differences of a few hundredths mean little.",
        *comparison({record: against_labels(record) for record in RECORDS}),
        "## Against planted faults",
        f"In each record's normal intervals, {FALSE_SHARE:.0%} of the beats are removed, added or "
        "brought forward by 15 to 40%, so the true exponent is known. Errors are root mean "
        f"squares over {repeats} trials, or over {max(1, repeats // 10)} for a day-long record.",
        *comparison({record: against_planted(record, repeats, random) for record in RECORDS}),
        "## The paper's deletions",
        "Between 1 and 20% of the beats are deleted, in five steps with as many trials each as "
        "above, and are filled in by each method. The table gives the root mean square change of "
        f"the exponent, with the least in each row in bold. Each synthetic row has {15 * repeats} "
        "fresh series, whose true exponents lie anywhere from 0 to 2.4.",
        deletions(repeats, random),
    )


if __name__ == "__main__":
    main()
