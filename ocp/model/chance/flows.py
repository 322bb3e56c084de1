"""One step of a model's flows, by symmetric splitting (Strang, 1968).

Each compartment's people leave it by an exact multinomial draw, so flows that compete never take more than there are.
Flows at fixed rates act for half a step, then those that depend on the state for a whole one, and then the former
again, in reverse order. The error of that falls with the square of the step, where a plain chain of binomials has one
that falls only with the step.
"""

from collections.abc import Collection, Mapping, Sequence
from functools import partial
from itertools import islice
from typing import Any

import casadi as ca

from ocp.model.chance.counting import count_name
from ocp.model.chance.dice import Means, in_turn, split
from ocp.model.chance.herd import Herd
from ocp.model.chance.phases import Phases
from ocp.model.declaration import Declaration, folded, symbols_in


class _Layer:
    """Compartments that lose people in one draw. `flows` are their flows' places, by source."""

    def __init__(self, declared: Declaration, flows: Mapping[str, Sequence[int]], continuous: bool) -> None:
        self._flows, self._continuous = flows, continuous
        self._targets = {place: declared.flows[place].target for own in flows.values() for place in own}

    def chances(self, rates: Mapping[int, Any], days: float) -> list[Any]:
        """For each source: the chance to leave it, and then those of its flows in turn."""
        found = []
        for places in self._flows.values():
            own = [ca.fmax(rates[place], 0) for place in places]
            found += [-ca.expm1(-days * sum(own)), *in_turn(own)]
        return found

    def move(self, herd: Herd, chances: Sequence[Any]) -> None:
        dice, before, listed = Means(None) if self._continuous else herd.dice, dict(herd.sizes), iter(chances)
        for source, places in self._flows.items():
            leaves, *ways = islice(listed, len(places))
            left = dice.binomial(before[source], leaves)
            herd.sizes[source] -= left
            for place, people in zip(places, split(dice, left, ways)):
                herd.arrive(self._targets[place], people, count_name(place))


def _layers(declared: Declaration, places: Sequence[int], continuous: Collection[str], apart: bool) -> list[_Layer]:
    """If they are to be `apart`, no flow links two sources of a layer."""
    by_source: dict[str, list[int]] = {}
    for place in places:
        by_source.setdefault(str(declared.flows[place].source), []).append(place)
    links = {frozenset((declared.flows[place].source, declared.flows[place].target)) for place in places if apart}
    groups: list[list[str]] = []
    for source in (name for name in declared.states if name in by_source):
        alike = (group for group in groups if (group[0] in continuous) == (source in continuous))
        free = (group for group in alike if all(frozenset((source, other)) not in links for other in group))
        if (group := next(free, None)) is None:
            groups.append([source])
        else:
            group.append(source)
    return [_Layer(declared, {name: by_source[name] for name in group}, group[0] in continuous) for group in groups]


class FlowSteps:
    """`reservoirs` are the tallies that stay continuous. Their feeds are part of the step, which takes `days`."""

    def __init__(self, declared: Declaration, phases: Phases, reservoirs: Collection[str], days: float) -> None:
        flows, states = declared.flows, set(declared.states)
        moving = [place for place, flow in enumerate(flows) if flow.source]
        varying = [place for place in moving if flows[place].infects or symbols_in(flows[place].rate) & states]
        fixed = {place: folded(flows[place].rate) for place in moving if place not in varying}
        halves = {
            layer: layer.chances(fixed, days / 2) for layer in _layers(declared, list(fixed), reservoirs, apart=True)
        }
        self.fixed_chances = phases.reading([chance for chances in halves.values() for chance in chances])
        varying_layers = _layers(declared, varying, reservoirs, apart=False)
        feeds = [flow for flow in flows if flow.source is None and flow.target in reservoirs]

        def move_fixed(order: int, herd: Herd, chances: list[Any]) -> None:
            listed = iter(chances)
            for layer, own in [(layer, list(islice(listed, len(own)))) for layer, own in halves.items()][::order]:
                layer.move(herd, own)

        def move_varying(herd: Herd, rates: list[Any]) -> None:
            for layer in varying_layers:
                layer.move(herd, layer.chances(dict(zip(varying, rates)), days))

        def feed(herd: Herd, amounts: list[Any]) -> None:
            for flow, amount in zip(feeds, amounts):
                herd.arrive(flow.target, days / 2 * amount)

        self._first_half, self._second_half = (
            phases.moving(partial(move_fixed, order), self.fixed_chances) for order in (1, -1)
        )
        self._rates = phases.reading([flows[place].rate for place in varying])
        self._move_varying = phases.moving(move_varying, self._rates)
        self._amounts = phases.reading([flow.people for flow in feeds])
        self._feed = phases.moving(feed, self._amounts) if feeds else None
        driving: set[Any] = set().union(*(symbols_in(ca.MX(declared.declared_flows[p].rate)) for p in varying))
        self._infects_at_once = any(flows[place].target in driving for place in varying if flows[place].infects)

    def _with_reservoirs_fed(self, herd: Any, context: Any) -> Any:
        return self._feed(herd, self._amounts(herd, herd, context)) if self._feed else herd

    def step(self, herd: Any, context: Any, fixed_chances: Any) -> Any:
        herd = self._with_reservoirs_fed(self._first_half(herd, fixed_chances), context)
        rates = self._rates(herd, herd, context)
        herd = self._move_varying(herd, rates)
        if self._infects_at_once:  # the new cases have had half of the step to infect others
            herd = self._move_varying(herd, 0.5 * (self._rates(herd, herd, context) - rates))
        return self._second_half(self._with_reservoirs_fed(herd, context), fixed_chances)
