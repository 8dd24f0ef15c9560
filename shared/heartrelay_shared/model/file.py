"""model.json. docs/file-formats.md describes it."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from heartrelay_shared.basics.arguments import require_choice, require_whole
from heartrelay_shared.basics.arrays import Floats
from heartrelay_shared.basics.files import PathLike, write_atomically
from heartrelay_shared.basics.json_files import laid_out, opened_json
from heartrelay_shared.inference.nig import NIG, Statistics
from heartrelay_shared.model.spec import Specification
from heartrelay_shared.model.structure import Regression, structure_of
from heartrelay_shared.model.trained import History, Model, Posteriors
from heartrelay_shared.model.training import Method

FORMAT = 1
Json = dict[str, Any]


def save_model(model: Model, path: PathLike) -> None:
    write_atomically(path, laid_out(model_to_json(model)) + "\n", private=model.history is not None)


def load_model(path: PathLike) -> Model:
    """Open a model file of this release or any earlier one."""
    with opened_json(path, "model file", FORMAT) as document:
        return model_from_json(document)


def model_to_json(model: Model) -> Json:
    regressions = structure_of(model.specification).regressions
    main, *others = posteriors_to_json(model.posteriors, regressions)
    document = {
        "format": FORMAT,
        "specification": asdict(model.specification),
        "method": model.method,
        "people": model.people,
        "synthetic": model.synthetic,
        "posterior": main,
        "other_posteriors": others,
    }
    if model.history:
        document["personal"] = {
            "runs": model.history.runs,
            "priors": posteriors_to_json(model.history.priors, regressions),
            "statistics": [
                {"root": data.root.tolist(), "weight": data.weight, "rows": data.rows}
                for data in model.history.statistics
            ],
        }
    return document


def model_from_json(document: Json) -> Model:
    specification = Specification(**document["specification"])
    regressions = structure_of(specification).regressions
    require_choice("method", document["method"], Method)
    require_whole("people", document["people"], 1)
    entries = [document["posterior"], *document.get("other_posteriors", [])]
    return Model(
        specification,
        document["method"],
        _posteriors(entries, regressions),
        document["people"],
        bool(document.get("synthetic")),
        _history(document["personal"], regressions) if "personal" in document else None,
    )


def posteriors_to_json(posteriors: Posteriors, regressions: Sequence[Regression]) -> list[Json]:
    return [
        {
            "name": regression.name,
            "coefficients": regression.coefficients,
            "mean": posterior.mean.tolist(),
            "precision": posterior.precision.tolist(),
            "shape": posterior.shape,
            "rate": posterior.rate,
        }
        for posterior, regression in zip(posteriors, regressions, strict=True)
    ]


def _posteriors(entries: list[Json], regressions: Sequence[Regression]) -> Posteriors:
    if len(entries) != len(regressions):
        raise ValueError(f"it has {len(entries)} posteriors, and needs {len(regressions)}")
    return tuple(map(_posterior, entries, regressions))


def _posterior(entry: Json, regression: Regression) -> NIG:
    if tuple(entry.get("coefficients", regression.coefficients)) != regression.coefficients:
        raise ValueError("its coefficients are not those of its specification")
    mean = _numbers(entry, "mean", regression.size)
    precision = _numbers(entry, "precision", regression.size, regression.size)
    shape, rate = float(_numbers(entry, "shape")), float(_numbers(entry, "rate"))
    if shape <= 0 or rate <= 0:
        raise ValueError("shape and rate must be positive")
    if not np.allclose(precision, precision.T):
        raise ValueError("precision is not symmetric")
    try:
        return NIG.from_precision(mean, precision, shape, rate)
    except np.linalg.LinAlgError:
        raise ValueError("precision is not positive definite") from None


def _history(entry: Json, regressions: Sequence[Regression]) -> History:
    statistics = tuple(
        Statistics(
            _numbers(data, "root", regression.size + 1, regression.size + 1),
            float(_numbers(data, "weight")),
            int(data["rows"]),
        )
        for data, regression in zip(entry["statistics"], regressions, strict=True)
    )
    if any(data.weight < 0 for data in statistics):
        raise ValueError("weight must not be negative")
    priors = _posteriors(entry["priors"], regressions)
    return History(priors, statistics, tuple(map(str, entry["runs"])))


def _numbers(entry: Json, key: str, *shape: int) -> Floats:
    values = np.array(entry[key], dtype=np.float64)
    if values.shape != shape:
        raise ValueError(f"{key} has shape {values.shape}, and the specification needs {shape}")
    if not np.isfinite(values).all():
        raise ValueError(f"{key} holds a value that is not a finite number")
    return values
