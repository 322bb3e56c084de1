"""IPOPT's tolerances, and its options for a start that is nearly a solution."""

from ocp.optimize.method import Method

# These are percentages of what is at stake.
TOLERANCE = 1e-4  # on the largest error in the optimality conditions
_COMPLEMENTARITY = 3e-3  # summed over all variables

_AMD, _METIS = 0, 5  # orderings in MUMPS; the first is several times faster around a dense block


def ipopt_options(method: Method, variables: int, one_dose: bool) -> dict[str, object]:
    """The barrier begins where it is to end, and the iterate stays near its bounds."""
    exact, barrier = method.exact, min(_COMPLEMENTARITY / variables, 1e-5)
    push = 1e-3 if exact else min(10 * barrier, 1e-5)
    return {
        "tol": TOLERANCE,
        "compl_inf_tol": barrier,
        "constr_viol_tol": 1e-5,
        "acceptable_tol": 10 * TOLERANCE,
        "acceptable_compl_inf_tol": 10 * barrier,
        "acceptable_constr_viol_tol": 1e-4,
        "acceptable_iter": 10,
        "mu_strategy": "monotone",
        "mu_init": barrier if exact else barrier / 2,
        "warm_start_bound_push": push,
        "warm_start_slack_bound_push": push,
        "warm_start_mult_bound_push": 1e-3 if exact else 1e-6,
        # A bound's multiplier stays this near to what the barrier gives it. Far from that, steps jam at the bounds.
        "kappa_sigma": 1e3,
        "limited_memory_max_history": 12 if one_dose else 30,
        # With one dose, IPOPT's usual first estimate overshoots, and each step is halved several times.
        "limited_memory_initialization": "scalar4" if one_dose else "scalar1",
        # Most of collocation's diagonal is 0, and MUMPS would put off those pivots at great cost.
        "mumps_pivtol": 0.0 if method.name == "collocation" else 1e-8,
        "max_iter": 300 if exact else 500,
        "mumps_pivot_order": _AMD if method.dense_estimate else _METIS,
    }
