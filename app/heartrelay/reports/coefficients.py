"""The study report's tables of coefficients, with their intervals and their spread."""

import math

import numpy as np

from heartrelay.reports.charts import interval_mark
from heartrelay.reports.markup import Html, folded, joined, note, table
from heartrelay_shared.inference.nig import NIG
from heartrelay_shared.model.terms import Regression
from heartrelay_shared.model.trained import Model

_EXPLANATIONS = {
    "eb": (
        "The dark bar is the 95% interval of the average person, approximated as the spread over "
        "the square root of the number of people. The pale bar is the spread between people: "
        "95% of them lie within it. Each row has its own scale, with zero at the line."
    ),
    "relay": (
        "The bar is the 95% interval, if everyone shares one set of coefficients, as the relay "
        "assumes. Train with --method eb to learn the spread between people."
    ),
    "fedavg": (
        "FedAvg gives a point, with no interval and no spread between people. "
        "Train with --method eb to learn both."
    ),
}


def coefficient_tables(model: Model) -> Html:
    regressions = model.specification.regressions
    tables = (
        folded(
            f"{regression.name.capitalize()}: noise of {posterior.noise_variance**0.5:.3g} bpm",
            _table(model, regression, posterior),
            is_open=regression is regressions[0],
        )
        for regression, posterior in zip(regressions, model.posteriors, strict=True)
    )
    units = "Heart rates are in bpm, and speeds and climb rates in m/s."
    return joined([note(f"{units} {_EXPLANATIONS[model.method]}"), *tables])


def _table(model: Model, regression: Regression, posterior: NIG) -> Html:
    half_widths = posterior.half_width(posterior.leverage(np.eye(regression.size)))
    rows = []
    for name, mean, half in zip(regression.coefficients, posterior.mean, half_widths, strict=True):
        row: list[str] = [name, _number(mean)]
        if model.method == "eb":
            of_average = half / math.sqrt(model.people)
            row += [f"±{_number(of_average)}", f"±{_number(half)}"]
            row.append(interval_mark(mean, of_average, half))
        elif model.method == "relay":
            row += [f"±{_number(half)}", interval_mark(mean, half, 0)]
        rows.append(row)
    extra = {"eb": ("95% interval", "between people", ""), "relay": ("95% interval", "")}
    return table(("term", "mean", *extra.get(model.method, ())), rows)


def _number(value: float) -> str:
    return (f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.3g}").replace("-", "−")
