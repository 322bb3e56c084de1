"""The method of Wu et al. (2022): SPEA2 from pymoo, with their operators and repairs."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ocp.errors import InputError
from ocp.extras import missing_extra
from ocp.messages import Message
from ocp.model.batch import Batch
from ocp.optimize.export import export
from ocp.optimize.linear import project
from ocp.optimize.optimizer import Optimizer
from ocp.optimize.space import DecisionSpace
from ocp.plan.limit import Kind
from ocp.studies.trade_offs.pareto import TradeOff, numbered, random_outcomes, undominated
from ocp.threads import cores, in_parallel

POPULATION = 100

_USUAL_RUNS = 10_000


def extended_intermediate(parents: np.ndarray, generator: np.random.Generator) -> np.ndarray:
    """Each gene lies on the line through its parents', up to a quarter beyond either."""
    return parents[0] + generator.uniform(-0.25, 1.25, parents.shape) * (parents[1] - parents[0])


def muehlenbein(genes: np.ndarray, generator: np.random.Generator) -> np.ndarray:
    """About one gene in each moves by up to a fifth of its range, and mostly by far less."""
    steps = (generator.random((*genes.shape, 16)) < 1 / 16) @ 0.5 ** np.arange(16)
    chosen = generator.random(genes.shape) < 1 / genes.shape[1]
    return genes + chosen * generator.choice([-0.1, 0.1], genes.shape) * steps


def within_supply(genes: np.ndarray, space: DecisionSpace, generator: np.random.Generator) -> np.ndarray:
    """The first repair: a negative share is drawn anew, and a stage's shares are scaled to at most 1."""
    genes = np.where(genes < 0, generator.random(genes.shape), genes)
    batches = space.batches
    genes = np.array([row / np.bincount(batches, row).clip(1)[batches] for row in genes])

    def feasible(row: np.ndarray) -> bool:
        columns = space.with_slacks(row)
        boxed = (columns >= space.least - 1e-9).all() and (row <= space.most + 1e-9).all()
        return bool(boxed and (space.matrix @ columns <= space.upper + 1e-9).all())

    # The paper has no other limits, apart from demand, which the second repair handles.
    others = any(block.limit.kind not in (Kind.SUPPLY, Kind.WILLING) for block in space.blocks)
    others |= bool(np.isfinite(space.most).any())
    hesitant = (space.limits.people.willing < 0.999 * space.limits.scenario.dose_groups.population).any()
    stock = space.limits.supplies.stocks[0]
    stocked = space.limits.controls.named or stock.keeps or stock.leads.any()
    return np.array(
        [project(space, row) if (others or hesitant or stocked) and not feasible(row) else row for row in genes]
    )


def _algorithm(space: DecisionSpace, evaluate: Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]], seed: int) -> Any:
    try:
        from pymoo.algorithms.moo.spea2 import SPEA2, SPEA2Survival
        from pymoo.core.crossover import Crossover
        from pymoo.core.mutation import Mutation
        from pymoo.core.problem import Problem
        from pymoo.core.repair import Repair
        from pymoo.core.termination import NoTermination
    except ImportError:
        raise missing_extra("spea2", "--method spea2", "pymoo") from None
    generator = np.random.default_rng(seed)
    scores = dict[bytes, np.ndarray]()

    class Allocation(Problem):
        def _evaluate(self, genes: np.ndarray, out: dict[str, Any], *_: Any, **__: Any) -> None:
            out["F"] = np.array([scores[row.tobytes()] for row in genes])

    class Recombine(Crossover):
        def _do(self, _: Any, parents: np.ndarray, *__: Any, **___: Any) -> np.ndarray:
            return extended_intermediate(parents, generator)

    class Mutate(Mutation):
        def _do(self, _: Any, genes: np.ndarray, *__: Any, **___: Any) -> np.ndarray:
            return muehlenbein(genes, generator)

    class Mend(Repair):
        def _do(self, _: Any, genes: np.ndarray, **__: Any) -> np.ndarray:
            # One simulation gives both the second repair and the scores.
            genes, values = evaluate(within_supply(genes, space, generator))
            scores.clear()
            scores.update({row.tobytes(): value for row, value in zip(genes, values)})
            return genes

    operators = {
        "crossover": Recombine(2, 2),
        "mutation": Mutate(),
        "repair": Mend(),
        "survival": SPEA2Survival(normalize=True),
    }
    algorithm = SPEA2(POPULATION, eliminate_duplicates=False, **operators)
    return algorithm.setup(Allocation(space.size, 2, xl=0.0, xu=1.0), termination=NoTermination(), seed=seed)


def evolve(optimizer: Optimizer, outcomes: tuple[str, str]) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yields the undominated decisions and their outcomes after each generation, without end."""
    space, system = optimizer.space, optimizer.campaign.system
    if not space.size:
        raise InputError(Message("spea2-without-doses"))
    if not space.is_dose.all():
        raise InputError(Message("spea2-with-measures"))
    batch = Batch(system, outcomes, _USUAL_RUNS, counts_doses=True)

    def simulate(genes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        scores, delivered = batch.outcomes_and_doses([space.plan(row) for row in genes])
        if system.scenario.pulsed:  # the second repair: a share above the demand falls to the demand
            genes = np.array([space.nearest(system.layout.without_measures(doses)) for doses in delivered])
        return genes, np.column_stack([scores[name] for name in outcomes])

    def evaluate(genes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        mended, values = zip(*in_parallel(simulate, np.array_split(genes, min(cores(), len(genes)))))
        return np.vstack(mended), np.vstack(values)

    algorithm = _algorithm(space, evaluate, optimizer.options.seed)
    while True:
        with np.errstate(all="ignore"):  # pymoo divides by the front's width, which may be 0
            algorithm.next()
        yield algorithm.opt.get("X"), algorithm.opt.get("F")


def spea2_front(optimizer: Optimizer, outcomes: tuple[str, str], count: int, generations: int) -> TradeOff:
    space, deadline = optimizer.space, optimizer.deadline
    for generation, (genes, _) in enumerate(evolve(optimizer, outcomes), 1):  # noqa: B007
        deadline.say(f"SPEA2: generation {generation} of {generations}", generation / generations)
        if generation >= generations or deadline.reason:
            break
    points = undominated([export(optimizer.campaign, space, project(space, row), "spea2") for row in genes], outcomes)
    kept = [points[index] for index in np.unique(np.linspace(0, len(points) - 1, count).round().astype(int))]
    return TradeOff(
        optimizer, outcomes, numbered(kept), random_outcomes(optimizer, outcomes), "spea2", False, deadline.reason
    )
