"""ARX(p, q):  y[t] = θ0 + θ1 y[t−1] + … + θp y[t−p] + ω0 z[t] + … + ωq z[t−q] + noise."""

from heartrelay_shared.model.structure.parts import Regression, Structure


def arx_structure(p: int, q: int) -> Structure:
    spreads = {
        "intercept": 1.0,
        **{f"heart rate {lag} s ago": 0.01 for lag in range(1, p + 1)},
        **{f"speed {lag} s ago" if lag else "speed now": 0.1 for lag in range(q + 1)},
    }
    next_second = Regression("next second", tuple(spreads), tuple(spreads.values()))
    return Structure((next_second,), scored_horizons=(1,))
