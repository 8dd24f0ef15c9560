"""One repeat's draw: who is left out, which runs are chosen, and which of their rows train."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from heartrelay.experiments.runs import RunRows
from heartrelay_shared.arrays import Floats
from heartrelay_shared.nig import Statistics

SETS = ("training", "test", "new exercise")
TRAINING_SHARE = 0.8
KEPT_SHARES = (0.0001, 0.25, 0.5, 0.75, 1.0)
"""In the imbalanced experiment, each person keeps one of these shares of their training rows."""


class PersonSplit(NamedTuple):
    learns_from: Statistics
    scored_on: tuple[Statistics, ...]
    """The measured rows of each of SETS."""


class Split(NamedTuple):
    members: list[PersonSplit]
    left_out: Statistics


def drawn(
    people: Sequence[Sequence[RunRows]], runs: int, random: np.random.Generator
) -> tuple[Split, Split]:
    """The balanced split, and an imbalanced one that differs only by keeping fewer rows."""
    absent = int(random.integers(len(people)))
    left_out = Statistics.pooled([run.all_scoring for run in people[absent]])
    pairs = [_person(own, runs, random) for index, own in enumerate(people) if index != absent]
    balanced, imbalanced = map(list, zip(*pairs, strict=True))
    return Split(balanced, left_out), Split(imbalanced, left_out)


def _person(
    own: Sequence[RunRows], runs: int, random: np.random.Generator
) -> tuple[PersonSplit, PersonSplit]:
    shuffled = [own[index] for index in random.permutation(len(own))]
    chosen, others = shuffled[:runs], shuffled[runs:]
    nothing = Statistics.empty(own[0].training.shape[1] - 1)
    new = Statistics.pooled([nothing, *(run.all_scoring for run in others)])

    # Each second of the chosen runs draws a rank, and the lowest ranks train.
    ends = np.cumsum([run.seconds for run in chosen])
    ranked = list(zip(chosen, np.split(random.permutation(ends[-1]), ends[:-1]), strict=True))
    training = np.concatenate([run.training for run in chosen])
    training_ranks = np.concatenate([ranks[run.training_at] for run, ranks in ranked])
    scoring = np.concatenate([run.scoring for run in chosen])
    scoring_ranks = np.concatenate([ranks[run.scoring_at] for run, ranks in ranked])
    count = math.ceil(TRAINING_SHARE * ends[-1])
    test = _summary(scoring.compress(scoring_ranks >= count, axis=0))

    def keeping(kept: int) -> PersonSplit:
        seen = _summary(scoring.compress(scoring_ranks < kept, axis=0))
        return PersonSplit(
            _summary(training.compress(training_ranks < kept, axis=0)), (seen, test, new)
        )

    return keeping(count), keeping(math.ceil(random.choice(KEPT_SHARES) * count))


def _summary(rows: Floats) -> Statistics:
    return Statistics.of(rows[:, :-1], rows[:, -1])
