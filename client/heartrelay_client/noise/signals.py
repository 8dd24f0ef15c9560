"""The noise-free part of a series: any function of time and parameters, with their priors."""

import math
from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from heartrelay_client.noise.covariance import Covariance
from heartrelay_shared.basics.arrays import Floats
from heartrelay_shared.basics.errors import InputError

SignalFunction = Callable[..., ArrayLike]
"""Called as `function(times, name=value, ...)`. Returns a value for each time."""


@dataclass(frozen=True)
class Parameter:
    """Where the search for one parameter of a signal starts, and what is believed of it.

    Args:
        start: The first value tried, and the centre of a normal prior.
        sd: The prior's standard deviation. Without one, the prior is flat.
        lower: A bound at which the prior is cut.
        upper: The other bound.
        log: The parameter is positive, and the prior and its `sd` are those of its logarithm.

    Examples:
        >>> import heartrelay
        >>> heartrelay.Parameter(30, sd=0.5, log=True).start
        30
    """

    start: float
    _: KW_ONLY
    sd: float = math.inf
    lower: float = -math.inf
    upper: float = math.inf
    log: bool = False

    def __post_init__(self) -> None:
        if not all(isinstance(x, Real) for x in (self.start, self.sd, self.lower, self.upper)):
            raise InputError(f"a parameter is made of numbers, unlike {self}")
        if not self.lower < self.start < self.upper:
            raise InputError(f"a parameter must start strictly between its bounds, unlike {self}")
        if not self.sd > 0 or (self.log and self.start <= 0):
            raise InputError(f"sd must be above 0, and with log so must start, unlike in {self}")

    def coordinate(self, value: float) -> float:
        """A value on the scale that the search uses.

        Args:
            value: A value of the parameter.

        Returns:
            Itself, or with `log` its logarithm.

        Examples:
            >>> import heartrelay
            >>> heartrelay.Parameter(30, log=True).coordinate(1)
            0.0
        """
        if not self.log:
            return value
        return math.log(value) if value > 0 else -math.inf


class Signal:
    """Observations and the function behind them.

    A `position` holds the parameters as they are searched and sampled, so some as logarithms.
    """

    def __init__(
        self,
        times: Floats,
        values: Floats,
        function: SignalFunction | None = None,
        parameters: Mapping[str, Parameter | float] | None = None,
    ) -> None:
        self.times, self.values, self._function = times, values, function
        self.names = tuple(parameters or ())
        given = [
            each if isinstance(each, Parameter) else Parameter(each)
            for each in (parameters or {}).values()
        ]
        if len(given) >= len(values):
            raise InputError(f"{len(values)} values are too few for {len(given)} parameters")
        self.start = np.array([each.coordinate(each.start) for each in given], dtype=np.float64)
        self._lower = np.array([each.coordinate(each.lower) for each in given])
        self._upper = np.array([each.coordinate(each.upper) for each in given])
        self._prior_weights = np.array([1 / each.sd for each in given])
        self._logs = np.array([each.log for each in given], dtype=np.bool_)
        self._check_start()

    def parameters(self, positions: Floats) -> Floats:
        return np.exp(positions, out=positions.copy(), where=self._logs)

    def residuals(self, position: Floats) -> Floats:
        """NaN where the function cannot be worked out, which rules that position out."""
        if self._function is None:
            return self.values
        try:
            return self.values - self._evaluate(position)
        except ArithmeticError:
            return np.full(len(self.values), np.nan)

    def log_prior(self, position: Floats) -> float:
        if ((position < self._lower) | (position > self._upper)).any():
            return -math.inf
        distances = self._prior_distances(position)
        return -float(distances @ distances) / 2

    def fitted(self, covariance: Covariance, start: Floats) -> tuple[Floats, Floats]:
        """The most probable position under this noise, and a root R of its covariance RRᵀ."""
        if not self.names:
            return start, np.empty((0, 0))
        from scipy.optimize import least_squares

        def misses(position: Floats) -> Floats:
            white = covariance.whiten(self.residuals(position))
            return np.concatenate([white, self._prior_distances(position)])

        try:
            fit = least_squares(
                misses, start, bounds=(self._lower, self._upper), x_scale="jac", ftol=1e-7
            )
        except ValueError as error:
            raise InputError(
                f"the signal could not be fitted ({error}); give bounds within which it is finite"
            ) from error
        return fit.x, self._root(fit.jac, fit.x)

    def _root(self, jacobian: Floats, position: Floats) -> Floats:
        # Where the data say nothing, the bounds or the parameter's own size set the first steps.
        widths = np.minimum(self._upper - self._lower, 10 * (1 + np.abs(position)))
        rows = np.vstack([jacobian, np.diag(3 / widths)])
        return np.linalg.inv(np.linalg.qr(rows, mode="r")).astype(np.float64)

    def _prior_distances(self, position: Floats) -> Floats:
        return (position - self.start) * self._prior_weights

    def _evaluate(self, position: Floats) -> Floats:
        assert self._function is not None
        named = dict(zip(self.names, self.parameters(position).tolist(), strict=True))
        return np.asarray(self._function(self.times, **named), dtype=np.float64)

    def _check_start(self) -> None:
        if self._function is None:
            return
        first = self._evaluate(self.start)
        if first.shape not in (self.times.shape, ()):
            raise InputError(
                f"the signal must return {len(self.times)} values, one for each time, "
                f"not an array of shape {first.shape}"
            )
        if not np.isfinite(first).all():
            raise InputError("the signal is not finite at the parameters' starting values")
