"""The public functions. Each command is a short call to one of them."""

from ocp.api.scenarios import check, fit, load, new, read
from ocp.api.schedules import compare, export, pareto, simplify, simulate, solve, sweep

__all__ = [
    "check",
    "compare",
    "export",
    "fit",
    "load",
    "new",
    "pareto",
    "read",
    "simplify",
    "simulate",
    "solve",
    "sweep",
]
