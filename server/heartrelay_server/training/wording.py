"""A training's result in words and rows, the same for the terminal, Jupyter and the report."""

from typing import TYPE_CHECKING

from heartrelay_shared.basics.plurals import counted

if TYPE_CHECKING:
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
