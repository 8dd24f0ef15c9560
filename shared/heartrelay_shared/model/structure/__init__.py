"""The regressions that make up each kind of model, and their coefficients."""

from functools import lru_cache

from heartrelay_shared.model.spec import Specification
from heartrelay_shared.model.structure.arx import arx_structure
from heartrelay_shared.model.structure.parts import Regression, Structure
from heartrelay_shared.model.structure.response import RESPONSE

__all__ = ["Regression", "Structure", "structure_of"]


@lru_cache(maxsize=64)
def structure_of(specification: Specification) -> Structure:
    if specification.model == "response":
        return RESPONSE
    return arx_structure(specification.p, specification.q)
