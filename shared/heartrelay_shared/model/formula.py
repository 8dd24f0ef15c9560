"""Formulas, between their text and their parsed form. Neither is ever run as code."""

import ast
import math
from collections.abc import Iterable, Iterator, Mapping
from difflib import get_close_matches
from typing import Any, Self

from heartrelay_shared.basics.errors import InputError
from heartrelay_shared.basics.locks import PYTHON_PARSER
from heartrelay_shared.model.operators import BEFORE, MEMORY, OPERATORS, SHORTHANDS, Tree, arity

MOST_PARTS, LONGEST_TEXT = 120, 2000
_SIGNS = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.Pow: "**"}
_BINDING = {"+": 1, "-": 1, "*": 2, "/": 2, "**": 3}


class Formula(str):
    """A formula's text in standard spelling, with its parsed form as `tree`.

    >>> Formula("average(power_w,60)/100").tree
    ('/', ('average', 'power_w', 60.0), 100.0)
    """

    tree: Tree

    def __new__(cls, text: str, definitions: Mapping[str, "Formula"] | None = None) -> Self:
        if isinstance(text, cls):
            return text
        if isinstance(text, bool) or not isinstance(text, str | int | float):
            raise InputError(f"a formula must be text, not {text!r}")
        return cls.from_tree(_parsed(str(text), definitions or {}))

    @classmethod
    def from_tree(cls, tree: Any) -> Self:
        """Check a parsed form, in which lists may stand for tuples."""
        checked = _checked(tree, iter(range(MOST_PARTS)))
        formula = str.__new__(cls, _spelt(checked))
        formula.tree = checked
        return formula

    def __reduce__(self) -> tuple[Any, ...]:
        return self.from_tree, (self.tree,)


def parts_of(tree: Tree) -> Iterator[Tree]:
    """The formula itself and all that is inside it, outermost first."""
    yield tree
    if isinstance(tree, tuple):
        for operand in tree[1:]:
            yield from parts_of(operand)


def unknown(kind: str, name: str, known: Iterable[str]) -> InputError:
    """The error for a misspelt name, with the nearest known one or else all of them."""
    choices = sorted(known)
    near = get_close_matches(name, choices, 1)
    advice = f"did you mean {near[0]}?" if near else f"choose from {', '.join(choices)}"
    return InputError(f"unknown {kind} {name!r}; {advice}")


def _parsed(text: str, definitions: Mapping[str, Formula]) -> Tree:
    def tree(node: ast.expr) -> Tree:
        match node:
            case ast.Constant(int() | float() as number) if not isinstance(number, bool):
                return number
            case ast.Name(name):
                return definitions[name].tree if name in definitions else name
            case ast.UnaryOp(ast.USub(), operand):
                inner = tree(operand)
                return -inner if isinstance(inner, int | float) else ("-", 0.0, inner)
            case ast.BinOp(left, sign, right) if type(sign) in _SIGNS:
                return (_SIGNS[type(sign)], tree(left), tree(right))
            case ast.Call(ast.Name(function), operands, []):
                return (function, *map(tree, operands))
        hint = "; write a power as **" if "^" in line else ""
        raise InputError(
            f"{ast.get_source_segment(line, node)!r}, at character {node.col_offset + 1} of "
            f"{line!r}, is not a number, a name, arithmetic or a function{hint}"
        )

    line = " ".join(text.split())
    if len(line) > LONGEST_TEXT:
        raise InputError(f"a formula may have at most {LONGEST_TEXT} characters")
    try:
        with PYTHON_PARSER:
            return tree(ast.parse(line, mode="eval").body)
    except SyntaxError as error:
        place = f" at character {error.offset}" if error.offset else ""
        raise InputError(f"cannot read {line!r}{place}: {error.msg}") from None
    except (RecursionError, MemoryError):
        raise InputError("the formula is nested too deeply") from None


def _checked(tree: Any, allowance: Iterator[int]) -> Tree:
    if next(allowance, None) is None:
        raise InputError(f"a formula may have at most {MOST_PARTS} numbers, names and functions")
    match tree:
        case int() | float() if not isinstance(tree, bool) and abs(tree) < 1e12:
            return float(tree) + 0.0
        case str() if tree.isidentifier():
            return tree
        case [str() as function, *operands]:
            if (needed := arity(function)) is None:
                functions = (*OPERATORS, *SHORTHANDS, *MEMORY)
                raise unknown("function", function, filter(str.isidentifier, functions))
            if len(operands) != needed:
                raise InputError(f"{function} takes {needed} in its brackets, not {len(operands)}")
            parts = tuple(_checked(operand, allowance) for operand in operands)
            if function in SHORTHANDS:
                _require_no_doubling(function, parts)
            return (function, *parts)
    raise InputError(f"{tree!r:.40} is not a name, or a number of a sane size")


def _require_no_doubling(function: str, operands: tuple[Tree, ...]) -> None:
    """`change` repeats its operand, so nesting it would grow a formula without bound."""
    inner = {part[0] for each in operands for part in parts_of(each) if isinstance(part, tuple)}
    if function == "change" and inner & {"change", BEFORE}:
        raise InputError("change cannot hold change or before")


def _spelt(tree: Tree, least_binding: int = 0) -> str:
    if isinstance(tree, str):
        return tree
    if not isinstance(tree, tuple):
        text = repr(tree).removesuffix(".0")
        return f"({text})" if math.copysign(1, tree) < 0 and least_binding else text
    function, *operands = tree
    if (binding := _BINDING.get(function)) is None:
        return f"{function}({', '.join(map(_spelt, operands))})"
    left = _spelt(operands[0], binding + (function == "**"))
    text = f"{left} {function} {_spelt(operands[1], binding + 1)}"
    return f"({text})" if binding < least_binding else text
