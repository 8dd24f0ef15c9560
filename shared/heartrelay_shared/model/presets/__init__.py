"""Specifications by name, and from TOML files. docs/models.md describes the format."""

import os
import tomllib
from collections.abc import Callable, Mapping
from dataclasses import fields, replace
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, get_args

from heartrelay_shared.basics.arguments import blaming
from heartrelay_shared.basics.errors import InputError
from heartrelay_shared.basics.files import PathLike
from heartrelay_shared.model.channels import BUILT_IN, Channel
from heartrelay_shared.model.choices import DEFAULT_LAGS, Preset
from heartrelay_shared.model.formula import Formula, unknown
from heartrelay_shared.model.inputs import Input
from heartrelay_shared.model.operators import CLIMB, LAST_BPM
from heartrelay_shared.model.spec import ModelSpec
from heartrelay_shared.model.terms import Term
from heartrelay_shared.model.tuning import Horizon, Tuning

FOLDER = Path(__file__).parent
LARGEST_BYTES = 1_000_000
_TABLES = ("define", "channels", "inputs", "whole_run", "ahead", "horizons", "tuning")
_PLAIN = ("sports", "effort", "usual_efforts")
_KEYS = ("name", "extends", "without", *_PLAIN, *_TABLES)
Part = TypeVar("Part")


def load_spec(model: ModelSpec | PathLike) -> ModelSpec:
    """A model's specification, to train with or to build on.

    Args:
        model: A preset's name, or a TOML file of the user's own terms.

    Returns:
        The `ModelSpec`.

    Examples:
        >>> import heartrelay
        >>> heartrelay.load_spec("cycling").effort
        'power_w'
    """
    if isinstance(model, ModelSpec):
        return model
    if not isinstance(model, str | os.PathLike):
        raise InputError(f"model must be a name, a TOML file or a ModelSpec, not {model!r:.80}")
    if isinstance(model, str) and model in get_args(Preset):
        return _preset(model)
    path = Path(model)
    if path.suffix.lower() != ".toml":
        names = ", ".join(get_args(Preset))
        raise InputError(f"model must be one of {names}, or a .toml file, not {str(model)!r}")
    with blaming(path):
        return _specification(_document(path), path.stem)


def with_options(specification: ModelSpec, **options: Any) -> ModelSpec:
    """The same model with any of `clean`, `noise`, `p` and `q` that are given."""
    changes = {key: value for key, value in options.items() if value is not None}
    return replace(specification, **changes) if changes else specification


@cache
def _preset(name: str) -> ModelSpec:
    """The two models of release 0.1 keep the cleaning that was its default."""
    if name == "arx":
        return ModelSpec(name, p=DEFAULT_LAGS, q=DEFAULT_LAGS, usual_efforts=(2.5, 3), clean="gp")
    preset = _specification(_document(FOLDER / f"{name}.toml"), name)
    return replace(preset, clean="gp") if name == "response" else preset


def _document(path: Path) -> dict[str, Any]:
    """The file's tables, laid over those of the preset that it extends."""
    try:
        with path.open("rb") as file:
            document = tomllib.loads(file.read(LARGEST_BYTES).decode("utf-8-sig"))
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}") from None
    except (tomllib.TOMLDecodeError, UnicodeDecodeError, RecursionError) as error:
        raise InputError(f"is not TOML: {error}") from None
    for key, value in document.items():
        if key not in _KEYS:
            raise unknown("key", key, _KEYS)
        if key in _TABLES and not isinstance(value, dict):
            raise InputError(f"{key} must be a table, under the line [{key}]")
    base: dict[str, Any] = {}
    if (name := document.pop("extends", None)) is not None:
        if name not in (bases := [each for each in get_args(Preset) if each != "arx"]):
            raise unknown("preset to extend", str(name), bases)
        base = _document(FOLDER / f"{name}.toml")
    _leave_out(document.pop("without", []), base)
    return base | document | {key: base.get(key, {}) | document.get(key, {}) for key in _TABLES}


def _leave_out(names: object, base: dict[str, Any]) -> None:
    if not isinstance(names, list):
        raise InputError("without must be a list of terms' names")
    tables = [base.get("whole_run", {}), base.get("ahead", {})]
    for name in map(str, names):
        if not [table.pop(name) for table in tables if name in table]:
            raise InputError(f"without: {unknown('term', name, tables[0] | tables[1])}")


def _specification(document: dict[str, Any], stem: str) -> ModelSpec:
    definitions: dict[str, Formula] = {}
    for name, text in document["define"].items():
        with blaming(f"define: {name}"):
            if name in (*BUILT_IN, *document["channels"], CLIMB, LAST_BPM):
                raise InputError("the name is taken already")
            definitions[name] = Formula(text, definitions)

    def made(kind: Callable[..., Part], place: str, entry: object, **given: Any) -> Part:
        with blaming(place):
            if not isinstance(entry, dict):
                raise InputError(f"must be a table, as in {{ key = value }}, not {entry!r:.80}")
            allowed = [each.name for each in fields(kind) if each.name not in given]  # type: ignore[arg-type]
            if wrong := entry.keys() - allowed:
                raise unknown("key", min(wrong), allowed)
            if kind is Term and "formula" not in entry:
                raise InputError("lacks its formula")
            formulas = entry.keys() & {"formula", "unplanned"}
            entry = entry | {key: Formula(entry[key], definitions) for key in formulas}
        with blaming(place if kind in (Horizon, Tuning) else place.partition(":")[0]):
            return kind(**given, **entry)

    def terms(place: str) -> list[Term]:
        entries: Mapping[str, Any] = document[place]
        return [
            made(Term, f"{place}: term {name!r}", _as_table(entry), name=name)
            for name, entry in entries.items()
        ]

    def named(kind: Callable[..., Part], place: str) -> list[Part]:
        return [made(kind, f"{place}: {n}", entry, name=n) for n, entry in document[place].items()]

    horizons = [
        made(Horizon, f"horizons: {key}", entry, seconds=int(key) if key.isdecimal() else key)
        for key, entry in document["horizons"].items()
    ]
    plain: dict[str, Any] = {key: document[key] for key in _PLAIN if key in document}
    if horizons:
        plain["horizons"] = sorted(horizons, key=lambda horizon: horizon.seconds)
    return ModelSpec(
        document.get("name", stem),
        terms("whole_run"),
        terms("ahead"),
        channels=named(Channel, "channels"),
        inputs=named(Input, "inputs"),
        tuning=made(Tuning, "tuning", document["tuning"]),
        **plain,
    )


def _as_table(term: object) -> object:
    return term if isinstance(term, dict) else {"formula": term}
