"""Each run as training sees it and as it was measured."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from heartrelay_client.models.arx import Arx
from heartrelay_client.series import Series
from heartrelay_shared.arrays import Floats, Ints
from heartrelay_shared.nig import Statistics


class Run(NamedTuple):
    cleaned: Series
    measured: Series
    """With only the impossible values gone, as other cleaning looks at later readings."""


@dataclass(frozen=True, eq=False)
class RunRows:
    """Rows [X y] to learn from and to be scored on, each with its second of the run."""

    seconds: int
    training: Floats
    training_at: Ints
    scoring: Floats
    scoring_at: Ints
    all_scoring: Statistics

    @classmethod
    def of(cls, run: Run, model: Arx) -> Self:
        (training,), (scoring,) = model.rows(run.cleaned), model.rows(run.measured)
        seconds = np.union1d(training.elapsed_s, scoring.elapsed_s)
        return cls(
            len(seconds),
            np.column_stack([training.design, training.target]),
            np.searchsorted(seconds, training.elapsed_s),
            np.column_stack([scoring.design, scoring.target]),
            np.searchsorted(seconds, scoring.elapsed_s),
            Statistics.of(scoring.design, scoring.target),
        )
