"""The one operation that CasADi lacks: a binomial count, the inverse of its distribution at a keyed random number."""

import math
import struct
from collections.abc import Sequence
from functools import cache
from typing import Any

import casadi as ca

BINOMIAL, NAME = 1_000, "binomial"  # a number that no operation of CasADi has
_NEARLY_NORMAL = 8  # a mean from which a normal quantile, corrected for skewness, stands in
_TERMS = 36  # of the distribution below that mean: the chance of a higher count is under 1e-13
_SQUARINGS = 5  # of a short series for the exponential
# The normal quantile is by Acklam's rational functions, from their constant terms up.
_TAIL = 0.02425
_CENTRE_ABOVE = (
    2.506628277459239,
    -30.66479806614716,
    138.3577518672690,
    -275.9285104469687,
    220.9460984245205,
    -39.69683028665376,
)
_CENTRE_BELOW = (1.0, -13.28068155288572, 66.80131188771972, -155.6989798598866, 161.5858368580409, -54.47609879822406)
_TAIL_ABOVE = (
    2.938163982698783,
    4.374664141464968,
    -2.549732539343734,
    -2.400758277161838,
    -0.3223964580411365,
    -0.007784894002430293,
)
_TAIL_BELOW = (1.0, 3.754408661907416, 2.445134137142996, 0.3224671290700398, 0.007784695709041462)
_SPLITMIX = (0x9E3779B97F4A7C15, 30), (0xBF58476D1CE4E5B9, 27), (0x94D049BB133111EB, 31)  # Steele, Lea and Flood's


def binomial(trials: Any, chance: Any, key: Any) -> Any:
    """For vectors. A key is a whole number below 2**53, and the same one always brings the same luck.

    Only the kernel can evaluate it. To CasADi it is NaN.
    """
    return _stand_in(trials.numel())(trials, chance, key)


@cache
def _stand_in(size: int) -> ca.Function:
    inputs = [ca.MX.sym(name, size) for name in ("trials", "chance", "key")]
    return ca.Function(NAME, inputs, [math.nan * sum(inputs)], {"never_inline": True})


class _Code:
    """Lines of LLVM IR on vectors. Each method returns the name of its result."""

    def __init__(self, lanes: int) -> None:
        self.lanes, self.lines = lanes, list[str]()
        self.vector, self.wholes, self.flags = (f"<{lanes} x {kind}>" for kind in ("double", "i64", "i1"))

    def line(self, instruction: str) -> str:
        self.lines.append(f"%n{len(self.lines)} = {instruction}")
        return f"%n{len(self.lines) - 1}"

    def of(self, value: str | float) -> str:
        return value if isinstance(value, str) else f"splat (double 0x{struct.pack('>d', value).hex()})"

    def do(self, operation: str, x: str | float, y: str | float) -> str:
        return self.line(f"{operation} {self.vector} {self.of(x)}, {self.of(y)}")

    def whole(self, operation: str, x: str, y: str | int) -> str:
        return self.line(f"{operation} {self.wholes} {x}, {y if isinstance(y, str) else f'splat (i64 {y})'}")

    def call(self, function: str, *arguments: str | float) -> str:
        listed = ", ".join(f"{self.vector} {self.of(each)}" for each in arguments)
        return self.line(f"call {self.vector} @llvm.{function}.v{self.lanes}f64({listed})")

    def choose(self, flags: str, then: str | float, otherwise: str | float) -> str:
        return self.line(
            f"select {self.flags} {flags}, {self.vector} {self.of(then)}, {self.vector} {self.of(otherwise)}"
        )

    def if_any(self, flags: str, then: str, otherwise: str) -> None:
        bits = self.line(f"bitcast {self.flags} {flags} to i{self.lanes}")
        some = self.line(f"icmp ne i{self.lanes} {bits}, 0")
        self.lines.append(f"br i1 {some}, label %{then}, label %{otherwise}")

    def polynomial(self, x: str, coefficients: Sequence[float]) -> str:
        """From the constant term up. Estrin's scheme has a shorter chain of operations than Horner's."""
        terms: list[Any] = list(coefficients)
        while len(terms) > 1:
            pairs = [self.call("fmuladd", high, x, low) for low, high in zip(terms[::2], terms[1::2])]
            terms = pairs + terms[2 * len(pairs) :]
            x = self.do("fmul", x, x)
        return terms[0]

    def log_of_rest(self, share: str) -> str:
        """Of 1 less a share that is at most a half, by the series of the inverse hyperbolic tangent."""
        z = self.do("fdiv", share, self.do("fsub", 2.0, share))
        return self.do("fmul", z, self.polynomial(self.do("fmul", z, z), [-2 / (2 * n + 1) for n in range(14)]))


def _luck(code: _Code) -> str:
    """Strictly between 0 and 1."""
    bits = code.line(f"bitcast {code.vector} %key to {code.wholes}")
    for factor, shift in _SPLITMIX:
        bits = code.whole("mul", bits, factor)
        bits = code.whole("xor", bits, code.whole("lshr", bits, shift))
    from_one = code.whole("or", code.whole("lshr", bits, 12), 0x3FF0000000000001)
    return code.do("fsub", code.line(f"bitcast {code.wholes} {from_one} to {code.vector}"), 1.0)


def _by_search(code: _Code, chance: str, luck: str, is_small: str) -> str:
    """Adds up the chances of 0, 1, 2 and so on, until they pass the luck."""
    exponent = code.do("fmul", "%trials", code.log_of_rest(chance))
    first = code.polynomial(exponent, [2.0 ** (-_SQUARINGS * n) / math.factorial(n) for n in range(13)])
    for _ in range(_SQUARINGS):
        first = code.do("fmul", first, first)
    odds = code.do("fdiv", chance, code.do("fsub", 1.0, chance))
    left = code.choose(is_small, code.do("fsub", luck, first), 0.0)
    code.lines += ["br label %search", "search:"]
    starts: dict[str, str | float] = {"tried": 0.0, "term": first, "left": left, "count": 0.0}
    code.lines += [
        f"%{name} = phi {code.vector} [ {code.of(start)}, %small ], [ %{name}.next, %search ]"
        for name, start in starts.items()
    ]
    goes_on, tried = code.do("fcmp ogt", "%left", 0.0), code.do("fadd", "%tried", 1.0)
    ratio = code.do("fdiv", code.do("fmul", odds, code.do("fsub", "%trials", "%tried")), tried)
    term = code.do("fmul", "%term", ratio)
    following = {"tried": tried, "term": term, "left": code.do("fsub", "%left", term)}
    following["count"] = code.choose(goes_on, tried, "%count")
    code.lines += [f"%{name}.next = bitcast {code.vector} {each} to {code.vector}" for name, each in following.items()]
    unfinished = code.do("fcmp ogt", "%left.next", 0.0), code.do("fcmp olt", tried, float(_TERMS))
    code.if_any(code.line(f"and {code.flags} {unfinished[0]}, {unfinished[1]}"), "search", "searched")
    return "%count.next"


def _normal_quantile(code: _Code, luck: str) -> str:
    off = code.do("fsub", luck, 0.5)
    square = code.do("fmul", off, off)
    centre = code.do("fdiv", code.polynomial(square, _CENTRE_ABOVE), code.polynomial(square, _CENTRE_BELOW))
    nearer = code.call("minnum", luck, code.do("fsub", 1.0, luck))
    bits = code.line(f"bitcast {code.vector} {nearer} to {code.wholes}")
    halvings = code.line(
        f"sitofp {code.wholes} {code.whole('sub', code.whole('lshr', bits, 52), 1022)} to {code.vector}"
    )
    from_half = code.whole("or", code.whole("and", bits, 2**52 - 1), 1022 << 52)
    rest = code.do("fsub", 1.0, code.line(f"bitcast {code.wholes} {from_half} to {code.vector}"))
    logarithm = code.call("fmuladd", halvings, math.log(2), code.log_of_rest(rest))
    root = code.call("sqrt", code.do("fmul", logarithm, -2.0))
    tail = code.do("fdiv", code.polynomial(root, _TAIL_ABOVE), code.polynomial(root, _TAIL_BELOW))
    return code.choose(
        code.do("fcmp olt", nearer, _TAIL), code.call("copysign", tail, off), code.do("fmul", off, centre)
    )


def _by_normal(code: _Code, chance: str, luck: str, mean: str) -> str:
    """The Cornish-Fisher expansion. Rounding adds a twelfth to the variance, which is taken off first."""
    score = _normal_quantile(code, luck)
    spread = code.call("sqrt", code.call("fmuladd", mean, code.do("fsub", 1.0, chance), -1 / 12))
    skew = code.do("fmul", code.call("fmuladd", chance, -1 / 3, 1 / 6), code.call("fmuladd", score, score, -1.0))
    return code.call("maxnum", code.call("rint", code.do("fadd", code.call("fmuladd", spread, score, mean), skew)), 0.0)


@cache
def binomial_code(lanes: int) -> str:
    code = _Code(lanes)
    vector = code.vector
    code.lines.append("entry:")
    expected = code.do("fmul", "%trials", "%chance")
    code.if_any(code.do("fcmp ogt", expected, 0.0), "possible", "none")
    code.lines.append("possible:")
    luck = _luck(code)
    has_some = code.do("fcmp ogt", code.do("fadd", luck, expected), 1.0)  # the chance of none is at least 1 - mean
    code.if_any(has_some, "some", "none")
    code.lines += ["none:", f"ret {vector} zeroinitializer", "some:"]

    is_turned = code.do("fcmp ogt", "%chance", 0.5)  # there the failures are counted
    chance = code.call("maxnum", code.choose(is_turned, code.do("fsub", 1.0, "%chance"), "%chance"), 0.0)
    luck = code.choose(is_turned, code.do("fsub", 1.0, luck), luck)
    mean = code.do("fmul", "%trials", chance)
    is_small, is_large = (code.do(f"fcmp {how}", mean, float(_NEARLY_NORMAL)) for how in ("olt", "oge"))
    code.if_any(is_small, "small", "searched")
    code.lines.append("small:")
    searched = _by_search(code, chance, luck, is_small)
    code.lines += ["searched:", f"%few = phi {vector} [ zeroinitializer, %some ], [ {searched}, %search ]"]
    code.if_any(is_large, "large", "found")
    code.lines.append("large:")
    either = code.choose(is_large, _by_normal(code, chance, luck, mean), "%few")
    code.lines += [
        "br label %found",
        "found:",
        f"%found.count = phi {vector} [ %few, %searched ], [ {either}, %large ]",
    ]
    count = code.call("minnum", "%found.count", "%trials")
    count = code.choose(is_turned, code.do("fsub", "%trials", count), count)
    code.lines.append(f"ret {vector} {code.choose(has_some, count, 0.0)}")
    head = f"define internal {vector} @{NAME}({vector} %trials, {vector} %chance, {vector} %key) nounwind {{"
    return "\n".join([head, *code.lines, "}"])
