"""Whether an outbreak is so small that chance decides its course, which the equations leave out."""

import numpy as np

from ocp.errors import warn
from ocp.messages import Message
from ocp.model.calls import Call, compiled, stacked
from ocp.model.reproduction import infected_compartments
from ocp.policy.baselines import Baselines

_FEW = 10  # infected people, with whom the timing of an outbreak is a matter of chance
_NOTICEABLE_EXTINCTION = 0.05
_LEAST_GROWTH = 1.1  # the reproduction number that stands in for a lower one in that chance


def infections_in_the_equations(baselines: Baselines) -> float:
    """From the first planned day on, and without vaccine."""
    system, first = baselines.campaign.system, baselines.campaign.limits.first_day
    declared = system.declaration
    new = stacked([flow.people for flow in declared.flows if flow.infects])
    daily = Call(compiled("infections", [declared.state, declared.context], [new]))
    states = baselines.unvaccinated.trajectory.details().states[first:-1]
    return float(daily.each(states.reshape(len(states), -1), system.nominal.contexts[first:]).sum())


def chance_matters(baselines: Baselines) -> bool:
    """On the first planned day. That n cases lead nowhere has a chance of about R to the power of -n."""
    system, day = baselines.campaign.system, baselines.campaign.limits.first_day
    declared = system.declaration
    state = system.state_after(baselines.unvaccinated.plan.over(day))
    ill = set(infected_compartments(declared)) - declared.tallies
    infected = float(state[[name in ill for name in system.compartments]].sum())
    if infected > np.log(_NOTICEABLE_EXTINCTION) / -np.log(_LEAST_GROWTH):
        return False
    if not infected and infections_in_the_equations(baselines) < 1:
        return False
    growth = max(system.reproduction(state, system.nominal.contexts[day]), _LEAST_GROWTH)
    return infected < _FEW or growth**-infected > _NOTICEABLE_EXTINCTION


def warn_that_chance_is_left_out(baselines: Baselines, study: str) -> None:
    if chance_matters(baselines):
        warn(Message("chance-left-out", study=study, where=""))
