"""Numbers, tables and tapes, written as C."""

import math
import textwrap
from collections.abc import Iterable, Mapping
from importlib.resources import files
from string import Template

import numpy as np

from heartrelay_client.forecast.direct.fitted import Fitted
from heartrelay_client.forecast.direct.tape import Tape
from heartrelay_shared.basics.arrays import upper
from heartrelay_shared.inference.triangular import qr_root
from heartrelay_shared.model.operators import OPERATORS

_IN_LIBM = {"min": "fmin", "max": "fmax", "abs": "fabs"}
"""Every other function has the name that Python's math module gives it."""


def filled(template: str, **parts: object) -> str:
    text = files(__package__).joinpath("c", template).read_text("utf-8")
    return Template(text).substitute(parts)


def number(value: float) -> str:
    if math.isinf(value):
        return "INFINITY" if value > 0 else "-INFINITY"
    return str(int(value)) if isinstance(value, int) else repr(float(value))


def defines(values: Mapping[str, float]) -> str:
    return "\n".join(f"#define {name} {number(value)}" for name, value in values.items())


def array(declaration: str, items: Iterable[float | str]) -> str:
    """C has no empty array, so one that would be gets a zero."""
    listed = ", ".join(item if isinstance(item, str) else number(item) for item in items) or "0"
    rows = textwrap.fill(listed, 96, initial_indent=" " * 4, subsequent_indent=" " * 4)
    return f"static const {declaration} = {{\n{rows}\n}};"


def regression(name: str, fit: Fitted) -> str:
    """Only the length of terms × spread matters, so a triangle stands for that matrix."""
    fields = f"{len(fit.mean)}, {name}_MEAN, {name}_ROOT, {number(fit.noise)}"
    return "\n".join(
        [
            array(f"double {name}_MEAN[]", fit.mean.tolist()),
            array(f"double {name}_ROOT[]", upper(qr_root(np.array(fit.spread.T))).tolist()),
            f"static const regression {name} = {{{fields}}};",
        ]
    )


def function(name: str, tape: Tape, leaves: int) -> str:
    slots = [*(f"in[{leaf}]" for leaf in range(leaves)), *map("({!r})".format, tape.constants)]
    lines = ["(void)in;"]
    for step, (symbol, places) in enumerate(tape.steps):
        operator, operands = OPERATORS[symbol], [slots[place] for place in places]
        call = f"{_IN_LIBM.get(symbol, operator.of_floats.__name__)}({', '.join(operands)})"
        value = f" {symbol} ".join(operands) if symbol in ("+", "-", "*", "/") else call
        lines.append(
            f"const double v{step} = {f'or_zero({value})' if operator.partial else value};"
        )
        slots.append(f"v{step}")
    lines += [f"out[{row}] = {slots[output]};" for row, output in enumerate(tape.outputs)]
    body = textwrap.indent("\n".join(lines), " " * 4)
    return f"static void {name}(const double *in, double *out) {{\n{body}\n}}"
