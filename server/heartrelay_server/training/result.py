"""What a training ends with: only what the server may know, whether it was masked or open."""

from collections.abc import Iterable
from dataclasses import asdict, dataclass, fields
from typing import Any, Self

import numpy as np

from heartrelay_server.training import wording
from heartrelay_shared.basics.printout import Grid, Part
from heartrelay_shared.basics.tabular import Columns, Rows, Tabular
from heartrelay_shared.inference.uncertainty import Uncertainty
from heartrelay_shared.model.start import Start
from heartrelay_shared.model.stored_spec import spec_from_json
from heartrelay_shared.model.trained import Model
from heartrelay_shared.model.training import Training
from heartrelay_shared.queries.scores import Errors

FORMAT = 2


@dataclass(frozen=True)
class Timetable:
    """Days from the start of a standing study. None is more than a year."""

    devices: int
    wait_days: float
    """These two are what `serve` is given."""
    open_days: float | None
    open_days_for_everyone: float | None
    masked_days: float | None
    masked_people: int
    """In the first masked model."""
    masked_days_a_round: float | None
    """Each further round takes this long."""


@dataclass(frozen=True, eq=False, repr=False)
class Result(Tabular):
    """The result of a training, from `simulate`, `serve` or `demo`. Its table is that of its
    `errors`.

    It holds only what the server may know, whether the training was masked or open.

    Attributes:
        model: The `Model`.
        training: The options that it was trained with.
        people: Those whose data is in the model.
        left_out: Everyone else, and why.
        lost_afterwards: People who are in the model, but went missing before it was scored.
        rounds: How many it took.
        converged: Whether empirical Bayes settled within them.
        log_evidence: After each round of empirical Bayes, that of the best prior so far.
        errors: The `Errors` on held-out runs, for each horizon. Empty if no run was held out.
        bytes_to_each_device: The mean that a device received.
        bytes_from_each_device: The mean that it sent.
        seconds: How long it all took.
        objective: What empirical Bayes maximises: that log evidence, plus the log of the
            hyperprior.
        uncertainties: Of each regression's population mean. Empty if there are none, as with one
            person.
        privacy: The guarantee of a training with `epsilon`, in plain words.
        notes: What else a reader of the model should know.
        model_number: In a standing study, which numbers each model that it publishes.
        timetable: The days until a standing study's first model, from a simulation with
            `availability`.

    Examples:
        >>> import heartrelay
        >>> result = heartrelay.simulate(heartrelay.SyntheticFleet(people=3, runs=5, minutes=6))
        >>> len(result.people), result.left_out, len(result.to_pandas())
        (3, {}, 3)
    """

    model: Model
    training: Training
    people: tuple[str, ...]
    left_out: dict[str, str]
    lost_afterwards: dict[str, str]
    rounds: int
    converged: bool
    log_evidence: tuple[float, ...]
    errors: tuple[Errors, ...]
    bytes_to_each_device: float
    bytes_from_each_device: float
    seconds: float
    objective: tuple[float, ...] = ()
    uncertainties: tuple[Uncertainty, ...] = ()
    privacy: str = ""
    notes: tuple[str, ...] = ()
    model_number: int | None = None
    timetable: Timetable | None = None

    def population(self) -> Rows:
        """The coefficients of the average person, after empirical Bayes.

        Returns:
            `Rows` of `regression`, `term`, `estimate`, `standard_error`, `df`, and the 95% `lower`
            and `upper`. There are none where `uncertainties` is empty.

        Examples:
            >>> import heartrelay
            >>> result = heartrelay.simulate(heartrelay.SyntheticFleet(people=3, runs=5, minutes=6))
            >>> result.population().to_pandas()["term"][0]
            'intercept'
        """
        rows = Rows()
        parts = self.model.specification.regressions, self.model.posteriors, self.uncertainties
        for regression, prior, doubt in zip(*parts, strict=False):
            half = doubt.half_width(np.eye(regression.size))
            columns = {
                "estimate": prior.mean,
                "standard_error": doubt.standard_errors,
                "df": doubt.degrees_of_freedom,
                "lower": prior.mean - half,
                "upper": prior.mean + half,
            }
            rows += [
                {"regression": regression.name, "term": term}
                | {name: float(values[index]) for name, values in columns.items()}
                for index, term in enumerate(regression.coefficients)
            ]
        return rows

    def to_json(self) -> dict[str, Any]:
        """The whole result, with its model.

        Returns:
            Plain values, for `json.dump`.

        Examples:
            >>> import heartrelay
            >>> result = heartrelay.simulate(heartrelay.SyntheticFleet(people=3, runs=5, minutes=6))
            >>> len(result.to_json()["people"])
            3
        """
        return {
            "format": FORMAT,
            **vars(self),
            "training": asdict(self.training),
            "errors": [asdict(errors) for errors in self.errors],
            "model": self.model.to_json(),
            "timetable": self.timetable and asdict(self.timetable),
            "uncertainties": [
                {name: values.tolist() for name, values in vars(doubt).items()}
                for doubt in self.uncertainties
            ],
        }

    @classmethod
    def from_json(cls, document: dict[str, Any]) -> Self:
        """The result that `to_json` described.

        Args:
            document: The plain values.

        Returns:
            The `Result`.

        Examples:
            >>> import heartrelay
            >>> result = heartrelay.simulate(heartrelay.SyntheticFleet(people=3, runs=5, minutes=6))
            >>> heartrelay.Result.from_json(result.to_json()).errors == result.errors
            True
        """
        values = {name: value for name, value in document.items() if name != "format"}
        values |= {
            "model": Model.from_json(document["model"]),
            "training": training_from_json(document["training"]),
            "people": tuple(document["people"]),
            "log_evidence": tuple(document["log_evidence"]),
            "notes": tuple(document.get("notes", ())),
            "objective": tuple(document.get("objective", ())),
            "uncertainties": tuple(
                Uncertainty(**{name: np.array(values) for name, values in doubt.items()})
                for doubt in document.get("uncertainties", ())
            ),
            "errors": tuple(Errors(**errors) for errors in document["errors"]),
            "timetable": (days := document.get("timetable")) and Timetable(**days),
        }
        return cls(**values)

    def _columns(self) -> Columns:
        return {
            each.name: [getattr(row, each.name) for row in self.errors] for each in fields(Errors)
        }

    def _parts(self) -> Iterable[Part]:
        yield from (f"{wording.headline(self)} {wording.cost(self)}", self.privacy, *self.notes)
        yield wording.scope_of_errors(self) if self.training.holdout else ""
        yield Grid(wording.ERROR_COLUMNS, wording.error_rows(self))
        yield Grid.of({"left out": list(self.left_out), "why": list(self.left_out.values())})

    def __repr__(self) -> str:
        return f"<Result of {self.rounds} rounds: {self.model}, {len(self.left_out)} left out>"


def training_from_json(document: dict[str, Any]) -> Training:
    values: dict[str, Any] = {"specification": spec_from_json(document["specification"])}
    if document.get("start"):
        values["start"] = Start(**document["start"])
    return Training(**document | values)
