"""CasADi's scalar operations as LLVM IR on vectors. Each rounds as CasADi's does, and treats NaN alike."""

import casadi as ca

from ocp.kernel.binomial import BINOMIAL, NAME, binomial_code

VECTOR = "<{lanes} x double>"
_FLAGS = "<{lanes} x i1>"
_ZERO, _ONE, _MINUS_ONE = (f"splat (double {value})" for value in (0.0, 1.0, -1.0))


def _choice(test: str, then: str, otherwise: str, result: str = "{r}") -> str:
    return f"{result}.if = fcmp {test}\n{result} = select {_FLAGS} {result}.if, {VECTOR} {then}, {VECTOR} {otherwise}"


def _comparison(how: str, right: str = "{y}") -> str:
    return _choice(f"{how} {VECTOR} {{x}}, {right}", _ONE, _ZERO)


def _call(function: str, count: int) -> str:
    arguments = ", ".join(f"{VECTOR} {name}" for name in ("{x}", "{y}", "{z}")[:count])
    return f"{{r}} = call {VECTOR} @{function}({arguments})"


def _lane_by_lane(name: str, count: int, lanes: int) -> str:
    """A function of the C library, which CasADi calls too."""
    names, vector = "xy"[:count], VECTOR.format(lanes=lanes)
    lines = [f"define internal {vector} @each.{name}({', '.join(f'{vector} %{each}' for each in names)}) noinline {{"]
    for lane in range(lanes):
        lines += [f"%{each}{lane} = extractelement {vector} %{each}, i32 {lane}" for each in names]
        lines.append(f"%v{lane} = call double @{name}({', '.join(f'double %{each}{lane}' for each in names)})")
        so_far = f"%r{lane - 1}" if lane else "poison"
        lines.append(f"%r{lane} = insertelement {vector} {so_far}, double %v{lane}, i32 {lane}")
    lines += [f"ret {vector} %r{lanes - 1}", "}", f"declare double @{name}({', '.join(['double'] * count)})"]
    return "\n".join(lines)


# By operation: the function's name, and how many arguments it takes.
_OF_LLVM = {
    ca.OP_SQRT: ("sqrt", 1),
    ca.OP_FABS: ("fabs", 1),
    ca.OP_FLOOR: ("floor", 1),
    ca.OP_CEIL: ("ceil", 1),
    ca.OP_FMIN: ("minnum", 2),
    ca.OP_FMAX: ("maxnum", 2),
    ca.OP_COPYSIGN: ("copysign", 2),
}
_OF_ONE = "exp expm1 log log1p erf sin cos tan asin acos atan sinh cosh tanh asinh acosh atanh"
_OF_TWO = "pow atan2 hypot fmod remainder"
_OF_C = {
    **{getattr(ca, f"OP_{name.upper()}"): (name, 1) for name in _OF_ONE.split()},
    **{getattr(ca, f"OP_{name.upper()}"): (name, 2) for name in _OF_TWO.split()},
    ca.OP_CONSTPOW: ("pow", 2),
}

# {r} is the result, and {x}, {y} and {z} are the arguments.
OPERATIONS = {
    BINOMIAL: _call(NAME, 3),
    ca.OP_ADD: f"{{r}} = fadd {VECTOR} {{x}}, {{y}}",
    ca.OP_SUB: f"{{r}} = fsub {VECTOR} {{x}}, {{y}}",
    ca.OP_MUL: f"{{r}} = fmul {VECTOR} {{x}}, {{y}}",
    ca.OP_DIV: f"{{r}} = fdiv {VECTOR} {{x}}, {{y}}",
    ca.OP_NEG: f"{{r}} = fneg {VECTOR} {{x}}",
    ca.OP_SQ: f"{{r}} = fmul {VECTOR} {{x}}, {{x}}",
    ca.OP_TWICE: f"{{r}} = fadd {VECTOR} {{x}}, {{x}}",
    ca.OP_INV: f"{{r}} = fdiv {VECTOR} {_ONE}, {{x}}",
    ca.OP_LT: _comparison("olt"),
    ca.OP_LE: _comparison("ole"),
    ca.OP_EQ: _comparison("oeq"),
    ca.OP_NE: _comparison("une"),
    ca.OP_NOT: _comparison("oeq", _ZERO),
    ca.OP_IF_ELSE_ZERO: _choice(f"une {VECTOR} {{x}}, {_ZERO}", "{y}", _ZERO),
    ca.OP_AND: _choice(f"une {VECTOR} {{y}}, {_ZERO}", _ONE, _ZERO, "{r}.y")
    + "\n"
    + _choice(f"une {VECTOR} {{x}}, {_ZERO}", "{r}.y", _ZERO),
    ca.OP_OR: _choice(f"une {VECTOR} {{y}}, {_ZERO}", _ONE, _ZERO, "{r}.y")
    + "\n"
    + _choice(f"une {VECTOR} {{x}}, {_ZERO}", _ONE, "{r}.y"),
    ca.OP_SIGN: _choice(f"ogt {VECTOR} {{x}}, {_ZERO}", _ONE, "{x}", "{r}.up")
    + "\n"
    + _choice(f"olt {VECTOR} {{x}}, {_ZERO}", _MINUS_ONE, "{r}.up"),
    **{operation: _call(f"llvm.{name}.v{{lanes}}f64", count) for operation, (name, count) in _OF_LLVM.items()},
    **{operation: _call(f"each.{name}", count) for operation, (name, count) in _OF_C.items()},
}


def definition(operation: int, lanes: int) -> str:
    """Of what its template calls. LLVM knows its own functions."""
    if operation == BINOMIAL:
        return binomial_code(lanes)
    return _lane_by_lane(*_OF_C[operation], lanes) if operation in _OF_C else ""
