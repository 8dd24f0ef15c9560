"""Formulas as a straight line of steps, in which whatever they share is computed once."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from heartrelay_shared.basics.arrays import Floats
from heartrelay_shared.model.operators import OPERATORS, Operator, Tree


class Instruction(NamedTuple):
    """Its result takes the next free slot."""

    operator: str
    operands: tuple[int, ...]


class Tape:
    """Slots hold the values of the `leaves`, then the `constants`, then each step's result."""

    def __init__(self, formulas: Sequence[Tree], leaves: Sequence[Tree]) -> None:
        self.constants = list(dict.fromkeys(n for each in formulas for n in _numbers(each)))
        self.steps: list[Instruction] = []
        slots: dict[Tree, int] = {part: i for i, part in enumerate([*leaves, *self.constants])}

        def slot(tree: Tree) -> int:
            if tree not in slots:
                assert isinstance(tree, tuple)
                self.steps.append(Instruction(tree[0], tuple(map(slot, tree[1:]))))
                slots[tree] = len(slots)
            return slots[tree]

        self.outputs = [slot(formula) for formula in formulas]
        self._for_floats = [
            (_total(OPERATORS[name]), operands[0], operands[1] if operands[1:] else None)
            for name, operands in self.steps
        ]

    def of_floats(self, leaves: list[float]) -> list[float]:
        """For one second. NumPy would take longer to start than Python does to finish."""
        slots = leaves + self.constants
        keep = slots.append
        for function, first, second in self._for_floats:
            keep(
                function(slots[first]) if second is None else function(slots[first], slots[second])
            )
        return [slots[output] for output in self.outputs]

    def of_arrays(self, leaves: Sequence[Floats] | Floats) -> Floats:
        """A row for each formula, from a row for each leaf."""
        slots: list[Any] = [*leaves, *self.constants]
        with np.errstate(all="ignore"):
            for name, operands in self.steps:
                operator = OPERATORS[name]
                value = getattr(np, operator.ufunc)(*[slots[place] for place in operands])
                slots.append(np.where(np.isfinite(value), value, 0) if operator.partial else value)
        result = np.empty((len(self.outputs), *np.shape(leaves[0])))
        for row, output in enumerate(self.outputs):
            result[row] = slots[output]
        return result


def _numbers(tree: Tree) -> list[float]:
    if isinstance(tree, tuple) and tree[0] in OPERATORS:
        return [number for operand in tree[1:] for number in _numbers(operand)]
    return [tree] if isinstance(tree, float) else []


def _total(operator: Operator) -> Callable[..., float]:
    function = operator.of_floats

    def or_zero(*operands: float) -> float:
        try:
            value = function(*operands)
        except (ArithmeticError, ValueError):
            return 0.0
        return value if math.isfinite(value) else 0.0

    return or_zero if operator.partial else function
