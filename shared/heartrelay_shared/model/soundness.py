"""What the parts of a specification must satisfy together."""

from collections import Counter
from typing import TYPE_CHECKING

from heartrelay_shared.basics.arguments import blaming, require_label
from heartrelay_shared.basics.errors import InputError
from heartrelay_shared.model.channels import BUILT_IN, HEART_RATE
from heartrelay_shared.model.formula import unknown
from heartrelay_shared.model.operators import CLIMB, LAST_BPM
from heartrelay_shared.model.terms import INTERCEPT, require_computable

if TYPE_CHECKING:
    from heartrelay_shared.model.spec import ModelSpec

MOST_TERMS, MOST_HORIZONS, MOST_NAMES = 100, 8, 16


def require_sound(spec: "ModelSpec") -> None:
    for sport in spec.sports:
        require_label("a sport", sport)
    if not spec.whole_run or not spec.sports or not spec.horizons:
        raise InputError("a model needs a term in whole_run, a sport and a horizon")
    efforts = spec.usual_efforts
    if efforts and (len(efforts) != 2 or not 0 < efforts[0] < efforts[1] < 1e9):
        raise InputError("usual_efforts must be two rising numbers above 0")
    seconds = [horizon.seconds for horizon in spec.horizons]
    if seconds != sorted(set(seconds)) or len(seconds) > MOST_HORIZONS:
        raise InputError(f"horizons must rise, and be at most {MOST_HORIZONS}, not {seconds}")
    if max(len(spec.sports), len(spec.channels), len(spec.inputs)) > MOST_NAMES:
        raise InputError(f"a model may have at most {MOST_NAMES} each of sports, channels, inputs")

    own = [channel.name for channel in spec.channels]
    _require_distinct("channels", [*BUILT_IN, CLIMB, LAST_BPM, "confidence", *own])
    _require_distinct("inputs", [each.name for each in spec.inputs])
    known = {*BUILT_IN, *own, CLIMB} - {HEART_RATE.name}
    if not isinstance(spec.effort, str) or spec.effort not in known - {CLIMB}:
        raise unknown("effort", str(spec.effort), known - {CLIMB})
    for each in spec.inputs:
        if each.name not in known:
            raise unknown("input", str(each.name), known)
        if each.unplanned:
            with blaming(f"input {each.name!r}"):
                require_computable(each.unplanned, known, ahead=False)
    for place, terms in (("whole_run", spec.whole_run), ("ahead", spec.ahead)):
        if len(terms) > MOST_TERMS:
            raise InputError(f"{place} may have at most {MOST_TERMS} terms, not {len(terms)}")
        _require_distinct(place, [term.name for term in (INTERCEPT, *terms)])
        for term in terms:
            with blaming(f"{place}: term {term.name!r}"):
                require_computable(term.formula, known, ahead=place == "ahead")


def _require_distinct(place: str, names: list[str]) -> None:
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise InputError(f"{place}: the name {repeated[0]!r} is taken already")
