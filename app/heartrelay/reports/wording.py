"""Results in words and rows, the same for the terminal and for the reports."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING

from heartrelay_shared.basics.plurals import counted

if TYPE_CHECKING:
    from heartrelay.api.segmenting import Segments
    from heartrelay_server.training.result import Result

ERROR_COLUMNS = ("forecast", "by time", "by person", "in 95% band")
_METHODS = {"eb": "empirical Bayes", "relay": "the relay", "fedavg": "FedAvg"}


def horizon_name(horizon_s: int | None) -> str:
    return "whole run" if horizon_s is None else f"{horizon_s} s ahead"


def headline(result: "Result") -> str:
    specification, training = result.model.specification, result.training
    is_arx = specification.model == "arx"
    model = f"ARX({specification.p}, {specification.q})" if is_arx else specification.model
    kind = "synthetic " * result.model.synthetic
    people = counted(len(result.people), f"{kind}person", f"{kind}people")
    masked = ", from masked sums" * training.secure
    if training.guarantee:
        rounds = f"{result.rounds} of {counted(training.rounds, 'noised round')}"
        return f"Trained the {model} model on {people} in {rounds}, with ε = {training.epsilon:g}."
    ending = "converged after" if result.converged else "had not converged after"
    loop = f" It {ending} {counted(result.rounds, 'round')}." if training.method == "eb" else ""
    return f"Trained the {model} model on {people} by {_METHODS[training.method]}{masked}.{loop}"


def cost(result: "Result") -> str:
    sent, received = result.bytes_from_each_device / 1000, result.bytes_to_each_device / 1000
    each = f"Each device sent {sent:,.1f} kB and received {received:,.1f} kB"
    return f"{each}, and it all took {result.seconds:.1f} s."


def error_rows(result: "Result") -> list[tuple[str, str, str, str]]:
    rows = []
    for errors in result.errors:
        baseline = "each person's own mean" if errors.horizon_s is None else "last reading repeated"
        name = horizon_name(errors.horizon_s)
        rows += [
            (name, f"{errors.by_time:.3f}", f"{errors.by_person:.3f}", f"{errors.coverage:.1%}"),
            (
                f"  {baseline}",
                f"{errors.baseline_by_time:.3f}",
                f"{errors.baseline_by_person:.3f}",
                "",
            ),
        ]
    return rows


def scope_of_errors(result: "Result") -> str:
    if result.training.guarantee:
        return "No error was measured, as that would have cost privacy."
    if not result.errors:
        return "No error was measured, as no one had enough held-out readings."
    first = result.errors[0]
    readings, people = (
        counted(first.readings, "held-out reading"),
        counted(first.people, "person", "people"),
    )
    return f"Mean squared error in bpm², on {readings} of {people}:"


def phase_columns(result: "Segments") -> dict[str, list[str]]:
    formats: dict[str, tuple[str, Callable[..., str]]] = {
        "start": ("start_s", clock),
        "end": ("end_s", clock),
        "mean": ("mean", "{:.4g}".format),
        "mean bpm": ("mean_heart_rate_bpm", "{:.0f}".format),
        "zone": ("zone", str),
        "pace /km": ("pace_s_per_km", clock),
        "climb m": ("climb_m", "{:.0f}".format),
        "descent m": ("descent_m", "{:.0f}".format),
    }
    columns = {}
    for header, (name, as_text) in formats.items():
        cells = [getattr(phase, name) for phase in result.phases]
        if any(cell is not None for cell in cells):
            columns[header] = ["-" if cell is None else as_text(cell) for cell in cells]
    if result.is_heart_rate:
        del columns["mean"]
    return columns


def time_in_zones(seconds_in_each: Mapping[str, float]) -> str:
    times = (f"{zone} {clock(seconds)}" for zone, seconds in seconds_in_each.items())
    return f"Time in each zone: {', '.join(times)}."


def clock(seconds: float) -> str:
    minutes, second = divmod(round(abs(seconds)), 60)
    hours, minute = divmod(minutes, 60)
    sign = "-" if seconds <= -0.5 else ""
    return sign + (f"{hours}:{minute:02}:{second:02}" if hours else f"{minute}:{second:02}")
