"""Bounds on an expression next to an end of its range, where it is 0/0 or zero times infinity.

Let t be the distance from the end, and L = -log t. Each part of the expression is written as
c · t^p · L^q, with c, p and q known to lie in intervals, though they may vary with t. Then a factor
that falls fast outweighs one that rises slowly, as exp(-1/t) does t^-4, and the whole has a bound.
Every step holds at each t in the range, and none is a limit.
"""

from typing import NamedTuple

from gmpy2 import mpfr, mpq

from fetchbitd.exact.expression import FUNCTIONS, Expression, parse
from fetchbitd.exact.interval import INFINITY, MINUS_INFINITY, ZERO, Interval, Undefined

FARTHEST = 2**-4  # of t. Then L > e, from where on log(L)/L falls
_SLOPE_TEXTS = {
    "exp": "exp(x)",
    "expm1": "exp(x)",
    "log": "1/x",
    "log1p": "1/(1 + x)",
    "sin": "cos(x)",
    "cos": "-sin(x)",
    "tan": "1 + tan(x)^2",
    "atan": "1/(1 + x^2)",
    "sinh": "cosh(x)",
    "cosh": "sinh(x)",
    "tanh": "cosh(x)^-2",
    "neg": "-1",
    "sqrt": "1/(2*sqrt(x))",
    "erf": "2*exp(-x^2)/sqrt(pi)",
}
_SLOPES = {name: parse(slope, ["x"]) for name, slope in _SLOPE_TEXTS.items()}


class _Term(NamedTuple):
    c: Interval
    p: Interval
    q: Interval


class NearEnd:
    """For the x that lie on one `side` of `end`, 1 or -1, and at most `reach` <= FARTHEST away."""

    def __init__(self, end: mpq, side: int, reach: Interval) -> None:
        self._end, self._side, self._prec = end, side, reach.prec
        self._x = reach.prec(end) + Interval(ZERO, reach.hi, reach.prec) * side
        self._least_log = -Interval(reach.hi, reach.hi, reach.prec).log()
        self._zero, self._one = reach.prec(0), reach.prec(1)
        self._unknown = Interval(MINUS_INFINITY, INFINITY, reach.prec)

    def enclose(self, expression: Expression) -> Interval:
        try:
            return self._values(self._term(expression))
        except Undefined:
            return self._unknown

    def _values(self, term: _Term) -> Interval:
        c, p, q = term
        least = -self._most_log((-p).lo, (-q).hi)
        return c * Interval(least.lo, self._most_log(p.lo, q.hi).hi, self._prec).exp()

    def _most_log(self, p: mpfr, q: mpfr) -> Interval:
        """Its upper end bounds log(t^p · L^q) = q log L - p L, which rises only up to L = q/p."""
        if p < 0 or q == INFINITY or (not p and q > 0):
            return self._unknown
        power, logs = Interval(p, p, self._prec), Interval(q, q, self._prec)
        peak = self._least_log.max(logs / power) if q > 0 else self._least_log
        return logs * peak.log() - power * peak

    def _term(self, node: Expression) -> _Term:
        zero, one = self._zero, self._one
        if node.kind == "variable" and not self._end:
            return _Term(one * self._side, one, zero)
        if not node.operands:
            return _Term(node.enclose(self._prec, [self._x]), zero, zero)
        term = self._apply(node.kind, *map(self._term, node.operands))
        if term.c.lo <= 0 <= term.c.hi and term.p.lo < 1 and self._vanishes(node):
            slope = self._slope(node)  # by the mean value theorem
            return _Term(slope * self._side, one, zero) if slope.finite else term
        return term

    def _vanishes(self, node: Expression) -> bool:
        try:
            return bool(node.rational([self._end]) == 0)
        except Undefined:
            return False

    def _apply(self, kind: str, a: _Term, *others: _Term) -> _Term:
        zero, one, b = self._zero, self._one, others[0] if others else a
        if kind in ("+", "-"):
            return self._sum(a, b if kind == "+" else b._replace(c=-b.c))
        if kind == "*":
            return _Term(a.c * b.c, a.p + b.p, a.q + b.q)
        if kind == "/":
            return _Term(a.c / b.c, a.p - b.p, a.q - b.q)
        if kind in ("^", "sqrt"):
            power = self._values(b) if kind == "^" else one / 2
            return _Term(a.c**power, a.p * power, a.q * power)
        if kind in ("neg", "abs"):
            return a._replace(c=-a.c if kind == "neg" else abs(a.c))
        if kind == "expm1":
            return self._sum(self._apply("exp", a), _Term(-one, zero, zero))
        values = FUNCTIONS[kind](*map(self._values, (a, *others)))
        if kind == "log" and not values.finite:  # L · (log(c)/L - p + q · log(L)/L)
            ratio = zero.hull(self._least_log.log() / self._least_log)
            return _Term(self._values(_Term(a.c.log(), zero, -one)) - a.p + a.q * ratio, zero, one)
        if kind == "exp" and not self._values(a).finite:  # exp(a) = t^(-a/L)
            return _Term(one, -self._values(a._replace(q=a.q - 1)), zero)
        return _Term(values, zero, zero)

    def _sum(self, *terms: _Term) -> _Term:
        """Any powers may be taken out. The leading term's keep the rest bounded."""
        lead, other = sorted(terms, key=lambda term: (term.p.lo, (-term.q).lo))
        c = lead.c + self._values(_Term(other.c, other.p - lead.p, other.q - lead.q))
        if c.finite or lead.p.lo == MINUS_INFINITY:
            return lead._replace(c=c)
        p = Interval(lead.p.lo, lead.p.lo, self._prec)  # both powers vary, so take out the least
        first, second = (self._values(_Term(own.c, own.p - p, own.q - lead.q)) for own in terms)
        return _Term(first + second, p, lead.q)

    def _slope(self, node: Expression) -> Interval:
        kind, operands = node.kind, node.operands
        if kind == "variable" or not node.has("variable"):
            return self._one if kind == "variable" else self._zero
        a, b = (operand.enclose(self._prec, [self._x]) for operand in (operands[0], operands[-1]))
        da, db = self._slope(operands[0]), self._slope(operands[1]) if operands[1:] else self._zero
        if kind in ("+", "-"):
            return da + db if kind == "+" else da - db
        if kind in ("*", "/"):
            return da * b + a * db if kind == "*" else (da - a / b * db) / b
        if kind == "^":
            return b * a ** (b - 1) * da + (a**b * a.log() * db if db.lo or db.hi else 0)
        return _SLOPES[kind].enclose(self._prec, [a]) * da if kind in _SLOPES else self._unknown
