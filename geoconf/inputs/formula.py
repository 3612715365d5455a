"""Covariate formulas. Each is checked against a small grammar before formulaic sees it, so it cannot run code."""

import ast
import math
import re
from collections.abc import Hashable

import numpy as np
import pandas as pd

from geoconf.errors import InputError
from geoconf.files.names import find_column
from geoconf.inputs.design import DesignColumn, DesignMatrix
from geoconf.limits import MOST_COLUMNS, MOST_DESIGN_CELLS, check_size
from geoconf.silence import silence

_NUMPY = {name: getattr(np, name) for name in ("log", "log2", "log10", "log1p", "exp", "sqrt", "abs")}
TRANSFORMS = [*_NUMPY, "I", "C", "center", "scale", "poly", "bs"]
_ARITHMETIC = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.Pow: "**"}
_LONGEST = 5000
_MOST_DEGREE = 20


class Formula:
    """A formula that has been checked.

    ``columns`` maps safe aliases to the frame's columns, and ``categories`` are the aliases inside C().
    """

    def __init__(self, text: str, frame: pd.DataFrame) -> None:
        self._text = text
        self._frame = frame
        self.columns: dict[str, Hashable] = {}
        self.categories: set[str] = set()
        if len(text) > _LONGEST:
            raise self._refusal(f"it is longer than {_LONGEST} characters")
        quoted: list[str] = []

        def hide(match: re.Match[str]) -> str:
            quoted.append(match[1])
            return f"_quoted{len(quoted) - 1}"

        plain = re.sub(r"`([^`]*)`", hide, text).strip().removeprefix("~")
        self._quoted = {f"_quoted{at}": name for at, name in enumerate(quoted)}
        if "~" in plain:
            raise self._refusal("it should hold the covariates only, without the outcome and the ~")
        # As operators of Python, @ and ** bind as : and ^ do in a formula.
        plain = re.sub(r"\bnp\.", "", " ".join(plain.split())).replace(":", "@").replace("^", "**")
        try:
            with silence():
                self._terms = self._expand(ast.parse(plain, mode="eval").body)
        except (SyntaxError, RecursionError, MemoryError, UnicodeError, OverflowError):
            raise self._refusal("it cannot be parsed. Put column names with spaces or signs in `backticks`") from None

    def _refusal(self, reason: str) -> InputError:
        return InputError(
            f"The formula {self._text[:200]!r} is not allowed: {reason}. "
            f"A formula joins columns with + : * and may use {', '.join(TRANSFORMS)}."
        )

    def _expand(self, node: ast.expr) -> list[tuple[str, ...]]:
        """Return an expression's terms, each a product of factors."""
        if isinstance(node, ast.Constant) and node.value == 1:
            return []
        if isinstance(node, ast.Name | ast.Call):
            return [(self._value(node),)]
        if not isinstance(node, ast.BinOp) or not isinstance(node.op, ast.Add | ast.Mult | ast.MatMult):
            raise self._refusal("the intercept always stays, and arithmetic belongs inside I(), as in I(x**2)")
        left = self._expand(node.left)
        right = self._expand(node.right)
        if isinstance(node.op, ast.Add):
            return left + right
        check_size(len(left) * len(right), MOST_COLUMNS, "The formula's terms", "Use fewer interactions.")
        products = [tuple(dict.fromkeys(first + second)) for first in left for second in right]
        return products if isinstance(node.op, ast.MatMult) else left + right + products

    def _alias(self, name: str, letter: str) -> str:
        """Return a safe name for a column, and remember which it stands for."""
        column = find_column(self._frame, self._quoted.get(name, name), "formula")
        alias = f"{letter}{self._frame.columns.to_numpy().tolist().index(column)}_"
        self.columns[alias] = column
        return alias

    def _value(self, node: ast.expr) -> str:
        """Return an expression as text, rebuilt from parts that are known to be harmless."""
        match node:
            case ast.Name(id=name):
                return self._alias(name, "v")
            case ast.Constant(value=int() | float() as number) if np.isfinite(float(number)):
                return repr(float(number))
            case ast.UnaryOp(op=ast.USub(), operand=operand):
                return f"(-{self._value(operand)})"
            case ast.BinOp(left=left, op=op, right=right) if type(op) in _ARITHMETIC:
                return f"({self._value(left)} {_ARITHMETIC[type(op)]} {self._value(right)})"
            case ast.Compare(left=left, ops=[ast.Lt() | ast.LtE() | ast.Gt() | ast.GtE() as op], comparators=[right]):
                sign = {ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">="}[type(op)]
                return f"(({self._value(left)} {sign} {self._value(right)}) * 1.0)"
            case ast.Call(func=ast.Name(id="C"), args=[ast.Name() as column], keywords=[]):
                # An alias of its own, as the same column may stand as a number elsewhere.
                alias = self._alias(column.id, "c")
                self.categories.add(alias)
                return f"C({alias})"
            case ast.Call(func=ast.Name(id="poly" | "bs" as name), args=[inner, *rest], keywords=keywords):
                key = "degree" if name == "poly" else "df"
                match [*rest, *(keyword.value if keyword.arg == key else None for keyword in keywords)]:
                    case [ast.Constant(value=int() as size)] if 0 < size <= _MOST_DEGREE:
                        return f"{name}({self._value(inner)}, {key}={int(size)})"
                raise self._refusal(f"{name}() takes a column and {key}, a whole number up to {_MOST_DEGREE}")
            case ast.Call(func=ast.Name(id=name), args=[inner], keywords=[]) if name in TRANSFORMS and name != "C":
                return f"{name}({self._value(inner)})"
        raise self._refusal(f"it has {ast.unparse(node)[:60]!r}")

    def _readable(self, name: str) -> str:
        """Return a name that formulaic made, with the frame's columns in place of their aliases."""
        factor, bracket, level = name.partition("[")
        factor = re.sub(r"\b[vc]\d+_", lambda match: str(self.columns.get(match[0], match[0])), factor)
        return re.sub(r"(?<=\d)\.0\b", "", factor) + bracket + level

    def _width(self, factor: str, data: pd.DataFrame) -> int:
        """Return at most how many columns a factor has."""
        levels = _levels(factor, data)
        if levels is not None:
            return len(levels)
        return max(map(int, re.findall(r"=(\d+)\)", factor)), default=1)

    def evaluate(self, data: pd.DataFrame) -> DesignMatrix:
        """Return the design, without the intercept, for complete rows whose columns go by the aliases."""
        import formulaic

        width = sum(math.prod(float(self._width(factor, data)) for factor in term) for term in self._terms)
        check_size(width, MOST_COLUMNS, "Columns from the formula", "Use fewer levels or interactions.")
        check_size(width * len(data), MOST_DESIGN_CELLS, "Regions × covariate columns", "Use fewer covariates.")
        spec = " + ".join(["1", *(":".join(term) for term in self._terms)])
        try:
            with np.errstate(all="ignore"):
                matrix = formulaic.model_matrix(spec, data, context=_NUMPY, na_action="ignore")
        except (formulaic.errors.FormulaicError, ArithmeticError, TypeError, ValueError, IndexError) as error:
            reason = self._readable(str(error).splitlines()[0][:200].replace("[", "("))
            raise InputError(f"The formula {self._text[:200]!r} cannot be evaluated: {reason}") from None
        names = ["]:".join(map(self._readable, name.split("]:"))) for name in matrix.columns]
        columns = []
        for term, places in matrix.model_spec.term_indices.items():
            if places != [0]:  # The intercept is no covariate.
                factors = [factor.expr for factor in term.factors]
                columns += self._term_columns(factors, [names[place] for place in places], data)
        return DesignMatrix(columns, matrix.to_numpy(float)[:, 1:])

    def _term_columns(self, factors: list[str], names: list[str], data: pd.DataFrame) -> list[DesignColumn]:
        """Return the columns of one term, which formulaic has given these ``names``."""
        covariate = ":".join(map(self._readable, factors))
        levels = [_levels(factor, data) for factor in factors]
        if len(factors) == 1 and levels[0] is not None:
            return [DesignColumn(name, covariate, str(level), True) for name, level in zip(names, levels[0][1:])]
        in_category = any(own is not None for own in levels)
        return [DesignColumn(name, covariate, in_category=in_category) for name in names]


def _levels(factor: str, data: pd.DataFrame) -> list[object] | None:
    """Return the categories of a factor, or None if it is a quantity."""
    alias = factor.removeprefix("C(").removesuffix(")")
    if alias in data and data[alias].dtype == "category":
        return list(data[alias].cat.categories)
    return None
