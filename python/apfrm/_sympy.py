"""Writes SymPy's expressions as formulas. Only a user who passes one imports this module."""

import functools
from typing import Any

import sympy
from sympy.core.function import AppliedUndef
from sympy.matrices.expressions.applyfunc import ElementwiseApplyFunction
from sympy.printing.str import StrPrinter

from apfrm import _values
from apfrm._errors import InputError

RENAMED = {"Abs": "abs", "ceiling": "ceil"}
REWRITTEN = {  # functions that formulas lack, in terms of those they have
    "cot": "1/tan({})",
    "sec": "1/cos({})",
    "csc": "1/sin({})",
    "coth": "1/tanh({})",
    "csch": "1/sinh({})",
    "acot": "atan(1/({}))",
    "Mod": "({0}) - ({1})*floor(({0})/({1}))",
}


def plain(value: Any, where: str) -> Any:
    """Return an expression as a formula, and a matrix as a list or as rows."""
    column = getattr(value, "is_Matrix", False) and value.cols == 1
    vector = column and where != "problem.noise"  # there a column is one noise that every coordinate shares
    if isinstance(value, sympy.MatrixBase):
        return _values.plain(list(value) if vector else value.tolist(), where)
    if isinstance(value, sympy.NDimArray | sympy.Tuple):
        return _values.plain(list(value), where)
    if value.is_Integer or value.is_Float:
        return int(value) if value.is_Integer else float(value)
    value = value.doit()  # derivatives and sums that were left unevaluated
    if value.has(sympy.I):
        raise InputError(f"{where}: {value} is complex; write its real and imaginary parts as two coordinates")
    try:
        text = Printer().doprint(value)
    except _NoFormula as error:
        raise InputError(f"{where}: formulas have nothing for {error}; work it out first, and pass numbers") from None
    return f"ravel({text})" if vector else text


class _NoFormula(Exception):
    """A part of an expression that would mean something else as a formula."""


def _product(matrices: list[str]) -> str:
    """Multiply from the right, where a vector would be."""
    return functools.reduce(lambda right, left: f"dot({left}, {right})", reversed(matrices))


class Printer(StrPrinter):
    """SymPy's own text, but for what formulas spell otherwise."""

    def _print(self, e: Any, **settings: Any) -> str:
        if getattr(e, "is_Matrix", False):
            return self._matrix(e)
        return str(super()._print(e, **settings))

    def _matrix(self, e: Any) -> str:
        """Write a matrix with two axes, as SymPy has it. In a formula * and ^ work entry by entry."""
        rows, columns = e.shape
        if isinstance(e, sympy.MatrixBase):
            return "[" + ", ".join("[" + ", ".join(map(self._print, row)) + "]" for row in e.tolist()) + "]"
        if isinstance(e, sympy.MatrixSymbol):  # the state, or a param, may be stored as a vector
            return f"reshape({e.name}, {rows}, {columns})" if 1 in e.shape else str(e.name)
        if isinstance(e, sympy.Identity | sympy.ZeroMatrix | sympy.OneMatrix):
            return self._matrix(e.as_explicit()) if rows != columns or not e.is_Identity else f"eye({rows})"
        if isinstance(e, sympy.MatMul):
            number, matrices = e.as_coeff_matrices()
            product = _product([self._print(matrix) for matrix in matrices])
            return product if number == 1 else f"(({self._print(number)})*{product})"
        if isinstance(e, sympy.MatPow) and e.exp.is_Integer and e.exp != 0:
            base = self._print(e.base)
            return _product([base if e.exp > 0 else f"inv({base})"] * abs(int(e.exp)))
        if isinstance(e, sympy.MatAdd | sympy.HadamardProduct):
            return "(" + (" + " if isinstance(e, sympy.MatAdd) else "*").join(map(self._print, e.args)) + ")"
        if isinstance(e, sympy.HadamardPower):
            return f"(({self._print(e.base)})^({self._print(e.exp)}))"
        if isinstance(e, sympy.Transpose | sympy.Adjoint):
            return f"transpose({self._print(e.arg)})"
        if isinstance(e, ElementwiseApplyFunction):
            return f"({self._print(e.function(sympy.Symbol(f'({self._print(e.expr)})')))})"
        if isinstance(e, sympy.MatPow):
            raise _NoFormula(f"the matrix power {e}")
        return self._matrix(e.as_explicit())

    def _print_MatrixElement(self, e: Any) -> str:
        if not isinstance(e.parent, sympy.MatrixSymbol) and e.parent[e.i, e.j] != e:
            return f"({self._print(e.parent[e.i, e.j].doit())})"
        return f"{self._print(e.parent)}[{self._print(e.i)}, {self._print(e.j)}]"

    def _print_Trace(self, e: Any) -> str:
        return f"trace({self._print(e.arg)})"

    def _print_Determinant(self, e: Any) -> str:
        return f"det({self._print(e.arg)})"

    def _print_Float(self, e: Any) -> str:
        return repr(float(e))

    def _print_Exp1(self, _: Any) -> str:
        return "exp(1)"

    def _print_Dummy(self, e: Any) -> str:
        return str(e.name)

    def _print_Indexed(self, e: Any) -> str:
        return self._print(e.base) + "".join(f"[{self._print(index)}]" for index in e.indices)

    def _print_Function(self, e: Any) -> str:
        if any(getattr(argument, "is_Matrix", False) for argument in e.args):
            raise _NoFormula(f"the matrix function {e}")
        name, arguments = e.func.__name__, [self._print(argument) for argument in e.args]
        if isinstance(e, AppliedUndef) and arguments == ["t"]:  # a coordinate, written x(t)
            return str(name)
        if name in REWRITTEN:
            return f"({REWRITTEN[name].format(*arguments)})"
        return f"{RENAMED.get(name, name)}({', '.join(arguments)})"

    def _print_Heaviside(self, e: Any) -> str:
        argument, at_zero = e.args
        if at_zero == sympy.S.Half:
            return f"step({self._print(argument)})"
        return f"heaviside({self._print(argument)}, {self._print(at_zero)})"

    def _print_LatticeOp(self, e: Any) -> str:  # Max and Min, which take two arguments in a formula
        name = e.func.__name__.lower()
        return functools.reduce(lambda a, b: f"{name}({a}, {b})", sorted(map(self._print, e.args)))

    def _print_Piecewise(self, e: Any) -> str:
        *cases, (last, otherwise) = e.args
        if otherwise != sympy.true:  # where no case holds, SymPy's value is NaN
            cases, last = e.args, sympy.log(-1, evaluate=False)
        text = self._print(last)
        for value, condition in reversed(cases):
            text = f"where({self._print(condition)}, {self._print(value)}, {text})"
        return str(text)

    def _print_Relational(self, e: Any) -> str:
        return f"{self._print(e.lhs)} {e.rel_op} {self._print(e.rhs)}"

    def _print_And(self, e: Any) -> str:
        return " and ".join(f"({self._print(part)})" for part in e.args)

    def _print_Or(self, e: Any) -> str:
        return " or ".join(f"({self._print(part)})" for part in e.args)

    def _print_Not(self, e: Any) -> str:
        return f"not ({self._print(e.args[0])})"
