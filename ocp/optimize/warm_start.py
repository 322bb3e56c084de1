"""IPOPT's options for a start that is nearly a solution."""

from ocp.optimize.method import Method
from ocp.optimize.settings import IPOPT

_AMD, _METIS = 0, 5  # orderings in MUMPS; the first is several times faster around a dense block


def _pivot_tolerance(method: Method) -> float:
    if method.name == "collocation":  # most of its diagonal is 0, and MUMPS would put off those pivots at great cost
        return 0.0
    return IPOPT.dense_pivot_tolerance if method.dense_estimate else IPOPT.pivot_tolerance


def _from_afar(barrier: float) -> dict[str, object]:
    """Near its bounds a step frees or meets only one of them, and many regions have many that are still wrong."""
    return {
        "mu_init": IPOPT.far_barrier * barrier,
        "barrier_tol_factor": IPOPT.far_barrier,
        "warm_start_bound_push": IPOPT.far_push,
        "warm_start_slack_bound_push": IPOPT.far_push,
        "warm_start_mult_bound_push": IPOPT.far_multiplier_push,
    }


def ipopt_options(method: Method, variables: int, one_dose: bool, is_far: bool) -> dict[str, object]:
    """The barrier begins where it is to end, and the iterate stays near its bounds, unless the start `is_far`."""
    exact = method.exact
    barrier = min(IPOPT.complementarity / variables, IPOPT.largest_barrier)
    push = IPOPT.exact_push if exact else min(10 * barrier, IPOPT.estimated_push)
    return {
        "tol": IPOPT.tolerance,
        "compl_inf_tol": barrier,
        "constr_viol_tol": IPOPT.violation,
        "acceptable_tol": IPOPT.acceptable_factor * IPOPT.tolerance,
        "acceptable_compl_inf_tol": IPOPT.acceptable_factor * barrier,
        "acceptable_constr_viol_tol": IPOPT.acceptable_factor * IPOPT.violation,
        "acceptable_iter": IPOPT.acceptable_iterations,
        "mu_strategy": "monotone",
        "mu_init": barrier if exact else barrier / 2,
        "warm_start_bound_push": push,
        "warm_start_slack_bound_push": push,
        "warm_start_mult_bound_push": IPOPT.exact_push if exact else IPOPT.estimated_multiplier_push,
        "kappa_sigma": IPOPT.kappa_sigma,
        "limited_memory_max_history": IPOPT.one_dose_history if one_dose else IPOPT.history,
        # With one dose, IPOPT's usual first estimate overshoots, and each step is halved several times.
        "limited_memory_initialization": "scalar4" if one_dose else "scalar1",
        "mumps_pivtol": _pivot_tolerance(method),
        "max_iter": IPOPT.exact_iterations if exact else IPOPT.estimated_iterations,
        "mumps_pivot_order": _AMD if method.dense_estimate else _METIS,
        **({"delta": IPOPT.switching} if method.measures_first else {}),
        **(_from_afar(barrier) if is_far else {}),
    }
