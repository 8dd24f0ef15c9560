"""Keeping any one person of an open training from outweighing the rest."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from heartrelay_server.methods.source import Trained
from heartrelay_server.training.pool import Pool, in_this_process
from heartrelay_shared.basics.progress import log
from heartrelay_shared.inference import pull
from heartrelay_shared.inference.people import packed_length
from heartrelay_shared.model.spec import ModelSpec
from heartrelay_shared.queries.query import by_regression

MOST_REFITS = 3


def without_outliers(spec: ModelSpec, pool: Pool, fit: Callable[[Pool], Trained]) -> Trained:
    """Empirical Bayes, fitted again without anyone who turns out to have pulled it too hard."""
    trained, left_out = fit(pool), {}
    for _ in range(MOST_REFITS):
        parts = by_regression(pool.rows, spec, packed_length)
        pulls = np.max(list(map(pull.pulls_on_population, trained.posteriors, parts)), axis=0)
        kept = pulls <= pull.MOST_PULL
        if kept.all() or 2 * kept.sum() <= len(kept):
            break
        for place in np.flatnonzero(~kept):
            name = pool.people[place]
            left_out[name] = f"would pull the model {pulls[place]:,.0f} times as hard as is usual"
            log.warning("left out %s: %s", name, left_out[name])
        rows = pool.rows[kept]
        pool = Pool(tuple(n for n in pool.people if n not in left_out), rows, in_this_process(rows))
        trained = fit(pool)
    return replace(trained, left_out=left_out)


def scaled_down(spec: ModelSpec, pool: Pool) -> tuple[Pool, tuple[str, ...]]:
    """For a pooled fit: the same people, of whom none outweighs it, and a note on any who did."""
    sizes = [regression.size for regression in spec.regressions]
    shares = np.array(
        list(map(pull.pooled_shares, by_regression(pool.rows, spec, packed_length), sizes))
    )
    if (shares == 1).all():
        return pool, ()
    notes = tuple(
        f"{name} weighs {1 / share:,.0f} times as much as is usual, and so counts only as usual."
        for name, share in zip(pool.people, shares.min(axis=0), strict=True)
        if share < 1
    )
    rows = pool.rows * np.repeat(shares.T, list(map(packed_length, sizes)), axis=1)
    return Pool(pool.people, rows, in_this_process(rows)), notes
