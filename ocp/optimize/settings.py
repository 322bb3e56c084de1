"""The tuning constants, in one record for each algorithm. They come from measured runs, and no user sets them.

"Per cent" is of what is at stake.
"""

from typing import NamedTuple


class SmoothingSettings(NamedTuple):
    """How the corners of a problem are rounded for derivatives."""

    wide: float = 1e-2  # of the pool, where a group runs out of people: for screening
    narrow: float = 2e-3  # the same, for refining and IPOPT
    narrowest: float = 4e-4  # where that rounding has cost more than a tie
    pool_days: int = 100  # of supply: the most people whom a campaign is taken to keep waiting for one dose
    trickle: float = 1e-7  # of a group: the first doses a day that keep somebody in its later pools
    trickle_decay: float = 0.2  # from one dose to the next
    peak_softness: float = 0.003  # of the peak: 1 / p in its p-norm
    tail_softness: float = 0.01  # of what is at stake, at the edge of the worst draws
    waste_price: float = 0.05  # of an average dose's gain: breaks the tie between a dose for nobody and no dose


class GridSettings(NamedTuple):
    """How a period's doses are spread over its days."""

    change: float = 0.02  # of a day's doses: less is the same mix, or the same profile
    in_use: float = 1e-3  # of a column's daily supply
    catching_up: float = 2  # times the usual rate: the room for doses that were held back


class StartSettings(NamedTuple):
    """Random starts, each a mix of vertices of the limits."""

    same: float = 1e-5  # of each outcome: baselines this near are one start
    vertices: int = 3
    last_day_weight: float = 0.2  # of a dose's priority, against the first day's
    jitter: float = 0.2  # of a priority, from period to period
    measure_off: float = -0.5  # the priority of a measure outside its random stretch
    overdraft_penalty: float = 1e3


class ProgramSettings(NamedTuple):
    """The linear programs."""

    tolerance: float = 1e-9  # of a day's supply, so far below one dose
    presolve_above: int = 2000  # columns
    warm_steps: int = 10  # for each column, before a program is solved afresh
    cost_of_more: float = 2.0  # in a projection: of raising a decision, against cutting one
    cost_of_new: float = 50.0  # and of starting one


class ScreeningSettings(NamedTuple):
    """Sequential linear programming, with a trust region for each decision and an exact penalty."""

    tolerance: float = 3e-3  # per cent: the gain below which a start has been screened
    patience: int = 4  # steps over which that gain is added up
    lone_step: float = 20  # one step that gains the tolerance over this ends the search too
    cap_penalty: float = 1e3  # per cent of the objective for one per cent of a capped outcome
    over_cap: float = 3  # times a cap, or the outcome before: no step takes the outcome further
    overdraft_penalty: float = 1e3  # times the steepest slope
    price_margin: float = 1.5  # a penalty over its multiplier, so that it is exact
    price_decay: float = 2  # the most by which a cap's penalty is divided in a step
    backtrack: float = 3  # divides a step that gains nothing, and then the trust region
    shortest_step: float = 0.05  # of the move
    at_edge: float = 0.99  # of the trust region
    grow: float = 1.5  # its factor after a whole step to its edge
    shrink_on_cut: float = 0.9  # for every decision, after a shortened step
    shrink_on_turn: float = 0.7  # where a decision turns round
    least_radius: float = 1e-5
    least_first_size: float = 1e-4  # the first region is half a group, of at least so many periods' supply
    near_radius: float = 0.05  # of that region, for a start that is near an optimum
    near_gain: float = 0.05  # of the stake: where such a start gains more, all the other starts are made too
    rough_error: float = 10  # per cent that a cheaper integrator may be off; most is the same for all schedules
    plateau_cuts: int = 20  # where measures hold a peak at its cap: the stretches of days that each get a cut
    stretch_days: int = 7
    far_below_cap: float = 25  # per cent: a stretch that needs none
    sketch_steps: int = 30


class RaceSettings(NamedTuple):
    """When a start is stopped for a better one."""

    rounds: int = 18
    round_steps: int = 2
    settled: float = 0.1  # per cent gained in a round; a start that still falls can hide a low hill
    level: float = 0.02  # per cent: a hill below this parts no starts
    far: float = 1.0  # per cent behind
    least_stake: float = 0.1  # of the baselines': the leader's, by which `settled` and `level` are scaled
    catch_up_rounds: int = 8


class RefiningSettings(NamedTuple):
    """More screening of the best start before IPOPT, and the aim at caps after it."""

    tolerance: float = 1e-4  # per cent
    few_steps: int = 40  # where IPOPT will have a good Hessian
    many_steps: int = 80
    least_radius: float = 1e-3
    floor_rounds: int = 3  # the fairness floor is drawn again so often
    shares_of_a_safe_plan: tuple[float, ...] = (0.001, 0.01, 0.05, 0.2, 0.5)  # mixed into one that is over a cap
    cap_rounds: int = 4
    cap_margin_growth: int = 3  # from round to round
    quick_to_finish: int = 300  # decisions: up to so many, asking whether a finish is needed would not save time


class MethodSettings(NamedTuple):
    """The choice of transcription and Hessian."""

    segments: int = 6  # of multiple shooting
    element_days: float = 3.5  # of collocation
    affordable_flops: float = 4e10  # for one exact Hessian
    affordable_stages: int = 400  # each is chained in Python; beyond this, many quasi-Newton steps cost less
    plateau_allowance: int = 12  # times both, where measures hold a peak at its cap
    several_regions: int = 4  # from so many on, independent regions each get a block of the Hessian
    many_regions: int = 12  # and from so many on, joined ones too
    few_decisions: int = 100  # a quasi-Newton estimate learns so few directions quickly
    collocation_bytes: int = 60  # for each entry of an element's block in IPOPT's factors
    shooting_bytes: int = 120  # the same for a segment
    memory_share: float = 0.75  # of the machine's
    stages_at_once: int = 14  # in one product; more would multiply the zero columns of later decisions
    probe: float = 0.02  # added to each decision, to find every state that can be above 0


class WorkingSetSettings(NamedTuple):
    """Which rows and decisions IPOPT sees in each round of its finish."""

    near: float = 3.0  # per cent: rows with more room than this are left out until they break
    missed: float = 1e-2  # per cent: a first-order gain that calls for opening more decisions
    bend: float = 2e-3  # per cent by which a level may leave the straight line that stood in for it
    overdraft: float = 2e-3  # of a day's supply
    all_open_up_to: int = 2000  # decisions
    all_open_if_dense_up_to: int = 100
    all_open_in_a_region_up_to: int = 60
    dense_up_to: int = 1600  # open decisions; beyond, factorising the estimate costs more than it saves
    highest_days: int = 10  # of a level, all of which are watched
    spacing_days: int = 4  # between the other watched days near a peak
    rounds: int = 16
    most_iterations: int = 800
    before_fallback: int = 200  # iterations, where exact steps can take over
    long_round: int = 130  # steps, after which a dense estimate has more likely gone wrong than not learnt enough
    short_rounds: int = 6  # these end early, so that lines are redrawn before they mislead
    short_round: int = 40  # steps


class IpoptSettings(NamedTuple):
    """IPOPT's tolerances, and its warm start."""

    tolerance: float = 1e-4  # per cent, on the largest error in the optimality conditions
    complementarity: float = 3e-3  # per cent, summed over all variables
    largest_barrier: float = 1e-5
    violation: float = 1e-5
    acceptable_factor: float = 10  # on each tolerance
    acceptable_iterations: int = 10
    interior: float = 1e-8  # IPOPT needs room even where two limits meet; the final projection takes it back
    far_barrier: float = 1e3  # times the last: where it begins if each region has a block of the Hessian
    far_push: float = 1e-4
    far_multiplier_push: float = 1e-2
    exact_push: float = 1e-3  # away from the bounds, with an exact Hessian
    estimated_push: float = 1e-5  # at most, without one
    estimated_multiplier_push: float = 1e-6
    kappa_sigma: float = 1e3  # a bound's multiplier stays this near to the barrier's. Far from it, steps jam.
    switching: float = 1e-14  # so small that no step may go uphill, only to mend the push away from the bounds
    one_dose_history: int = 12  # steps of L-BFGS
    history: int = 30
    pivot_tolerance: float = 1e-8
    dense_pivot_tolerance: float = 1e-4  # below it, steps miss the linear limits by rounding, and line searches fail
    exact_iterations: int = 300
    estimated_iterations: int = 500


class CurvatureSettings(NamedTuple):
    """The dense estimate of the Hessian. Its unit is per cent for a period's supply, squared."""

    first_guess: float = 0.05  # BFGS mends too low a guess sooner than too high
    guess_beside_corners: float = 0.01
    guess_beside_measured: float = 5
    in_use: float = 1e-5  # of a period's supply: a decision whose curvature is worth measuring
    most_measured: int = 150  # decisions, each at the cost of a gradient
    difference: float = 1e-6  # of a period's supply
    strained_steps: int = 50  # at the most caution, after which each group's own Hessian is measured
    measure_every: int = 40  # steps
    regions_measured_every: int = 20  # steps at least, where each region has a block
    measured_in_a_region: int = 60  # decisions
    dosed_share: float = 1e-3  # of its group: a region's decision whose curvature is worth measuring
    caution_when_measured: float = 0.01
    corners_every: int = 2  # steps: that needs no more of them than a fresh Hessian at each
    memory: int = 100  # steps, beside the corners' Hessian: the epidemic itself bends dozens of directions
    largest_group: float = 10  # periods' supply, in the scale of a decision
    damp_below: float = 0.2  # Powell's threshold, of the curvature that was expected
    first_caution: float = 0.1
    caution_range: tuple[float, float] = (1e-3, 1.0)
    too_curved: float = 1.2  # seen over expected
    too_flat: float = 0.5
    much_more_caution: float = 3
    caution_step: float = 1.3
    worth_going_on: float = 2e-5  # per cent: steps that gain less are not made longer
    negligible: float = 1e-6  # per cent: steps that gain less are made shorter, so that they stop crossing corners
    least_staying: float = 0.8  # of a pool, from one day to the next, doses aside
    flat: float = 1e-3  # a squared slope of delivered doses below which the gradient no longer tells their gain


class ExportSettings(NamedTuple):
    """From a solver's point to a schedule."""

    dust: float = 0.04  # of an even share of a period's doses
    least_choices: int = 20  # that such a share is taken over
    idle: float = 2e-3  # of a period's supply
    empty_stage: float = 1e-3  # of its supply
    slack: float = 1e-3  # of a decision: what IPOPT may leave between it and a limit that binds
    waste: float = 1e-5  # of all doses: too few to trim
    some_waste: float = 5e-4  # too few to trim at the cost of doses that do find somebody
    cheap_trim: float = 0.05  # such doses lost, for each dose for nobody that is saved
    at_peak: float = 1e-3  # of what is at stake: a day this near to the peak counts as one
    leeway: float = 2e-3  # the same: by which the search for later doses may exceed the objective


SMOOTHING = SmoothingSettings()
GRID = GridSettings()
STARTS = StartSettings()
PROGRAMS = ProgramSettings()
SCREENING = ScreeningSettings()
RACE = RaceSettings()
REFINING = RefiningSettings()
METHOD = MethodSettings()
WORKING_SET = WorkingSetSettings()
IPOPT = IpoptSettings()
CURVATURE = CurvatureSettings()
EXPORT = ExportSettings()
