"""Older names for a specification and its regressions."""

from heartrelay_shared.model.spec import ModelSpec
from heartrelay_shared.model.terms import Regression

__all__ = ["Regression", "Structure", "structure_of"]

Structure = ModelSpec


def structure_of(specification: ModelSpec) -> ModelSpec:
    return specification
