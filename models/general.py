"""S-E-I-A-H-D-R with any vaccines, and the options that Gonzalez-Parra et al. (2024) review."""

from collections import defaultdict
from typing import Any

import casadi as ca

from ocp import InputError, Model, Parameter, vaccine_parameters

SETTINGS = {"home": "at home", "work": "at work", "school": "at school", "other": "elsewhere"}
EFFECTS = {
    "infection": "susceptibility",
    "symptoms": "symptoms, if infected",
    "hospital": "admission, if ill",
    "death": "death, if admitted",
    "transmission": "infectiousness",
}
PARAMETERS = [
    Parameter(
        "r0",
        about="The reproduction number with nobody immune and all weights at 1.",
        label="People whom one case infects (R0)",
    ),
    Parameter("r0_with_immunity", False, "r0 is that of the first day's people, with their immunity.", by="switch"),
    Parameter(
        "contacts",
        None,
        "Daily contacts of a person in the row's group.",
        by="contacts",
        label="Contacts between groups",
        unit="a day",
    ),
    *(
        Parameter(f"contacts_{s}", None, f"Contacts {where}.", by="contacts", unit="a day")
        for s, where in SETTINGS.items()
    ),
    *(
        Parameter(f"weight_{s}", 1, f"Level of contacts {where}.", by="time", usual=(0, 3), unit="1 is normal")
        for s, where in SETTINGS.items()
    ),
    Parameter(
        "contact_level",
        1,
        "The weight of all contacts.",
        by="time",
        usual=(0, 3),
        label="Level of contacts",
        unit="1 is normal",
    ),
    Parameter(
        "two_sided_contacts",
        True,
        "A group's contact_level lowers its spreading too.",
        by="switch",
        label="Fewer contacts also lower a group's spreading",
    ),
    Parameter("susceptibility", 1, "Relative risk of infection per contact.", by="age", label="Susceptibility"),
    Parameter(
        "trips",
        None,
        "Daily trips by residents of the row's region.",
        by="trips",
        label="Trips between regions",
        unit="a day",
    ),
    Parameter("time_away", 0.5, "The share of the day that a traveller spends away.", high=1),
    Parameter(
        "latent_days",
        3,
        "From infection to infectiousness.",
        positive=True,
        label="From infection until infectious",
        unit="days",
    ),
    Parameter("infectious_days", 5, "Days infectious.", positive=True, label="Time infectious", unit="days"),
    Parameter("hospital_days", 10, "Days in hospital.", by="age", positive=True, label="Time in hospital", unit="days"),
    Parameter("latent_stages", 1, "Erlang stages of the latent period.", by="integer", low=1, high=20),
    Parameter("infectious_stages", 1, "Erlang stages of the infectious period.", by="integer", low=1, high=20),
    Parameter("asymptomatic_infectiousness", 1, "Relative to people with symptoms.", usual=(0.01, 2)),
    Parameter(
        "p_symptoms",
        about="Symptoms per infection.",
        by="age",
        high=1,
        usual=(0.01, 1),
        label="Infections with symptoms",
    ),
    Parameter(
        "p_hospital",
        about="Admissions per case with symptoms.",
        by="age",
        high=1,
        usual=(0.004, 0.8),
        label="Cases admitted to hospital",
    ),
    Parameter("p_death", None, "Deaths per admission.", by="age", high=1, usual=(0.006, 0.9), label="Patients who die"),
    Parameter(
        "ifr",
        None,
        "Deaths per infection, in hospital or not.",
        by="age",
        high=1,
        usual=(1e-5, 0.5),
        label="Infections that end in death",
    ),
    Parameter(
        "p_icu",
        None,
        "The share of patients in intensive care.",
        by="age",
        high=1,
        usual=(0.01, 1),
        label="Patients in intensive care",
    ),
    Parameter(
        "life_years",
        None,
        "Remaining life expectancy, for yll and qalys.",
        by="age",
        high=130,
        label="Remaining life expectancy",
        unit="years",
    ),
    Parameter("quality_of_life", None, "The quality of those years, for qalys.", by="age", high=1, usual=(0.01, 1)),
    Parameter("qalys_per_case", 0, "QALYs lost by a case with symptoms.", by="age"),
    Parameter("qalys_per_admission", 0, "Further QALYs lost by an admission.", by="age"),
    Parameter("dalys_per_case", None, "Years lived with disability by a case with symptoms, for dalys.", by="age"),
    Parameter("dalys_per_admission", 0, "Further such years by an admission.", by="age"),
    Parameter(
        "initial_infected",
        0.001,
        "The share infected on the first day.",
        by="stratum",
        high=1,
        usual=(0, 0.09),
        label="Infected on the first day",
    ),
    Parameter(
        "prior_immunity",
        0,
        "The share recovered on the first day.",
        by="stratum",
        high=1,
        label="Immune on the first day",
    ),
    *vaccine_parameters(doses=1, **EFFECTS),
    Parameter(
        "natural_waning_days",
        None,
        "Mean days until the recovered are susceptible.",
        positive=True,
        label="How long infection protects",
        unit="days",
    ),
    Parameter(
        "dosed",
        "susceptible",
        "Who can get a first dose.",
        choices=("susceptible", "no-symptoms", "seronegative"),
        label="Who can get a first dose",
    ),
    Parameter("test_sensitivity", 1, "The share of the recovered who test positive.", high=1, usual=(0.01, 1)),
    Parameter("test_specificity", 1, "The share of the susceptible who test negative.", high=1, usual=(0.01, 1)),
    Parameter("variant_advantage", 0, "A variant's extra transmissibility: 0.5 is 50%.", usual=(0, 4)),
    Parameter("variant_half_day", 60, "The day, from 0, on which it makes up half of infections."),
    Parameter("variant_doubling_days", 7, "The doubling time of its odds.", positive=True),
    Parameter("seasonal_amplitude", None, "Transmission swings by this share of its yearly mean.", high=1),
    Parameter("seasonal_peak_day", None, "The day of the year on which it is highest; 1 is 1 January.", high=366),
    Parameter("maternal_days", None, "Mean days for which the newborn are protected.", positive=True),
    Parameter("maternal_share", None, "The share of the newborn who are; else all.", high=1, usual=(0.01, 1)),
    Parameter("water_share", None, "The share of transmission that goes through water.", high=1, usual=(0.01, 1)),
    Parameter("water_days", None, "Mean days for which water stays infectious.", positive=True),
    Parameter("initial_water", None, "The water on the first day: 1 is at rest with those who shed; else clean."),
    Parameter(
        "control_effect",
        None,
        "The share by which other responses lower transmission in the end.",
        high=1,
        label="Fall in transmission by other responses",
    ),
    Parameter("control_days", None, "Mean days until they do, from the first.", positive=True),
    Parameter("imported_per_day", None, "Infections from outside a day, if nobody were immune.", by="time"),
    Parameter("halving_hospital_load", None, "Patients per 100,000 at which contacts halve.", positive=True),
    Parameter("halving_daily_deaths", None, "Deaths a day per 100,000 at which contacts halve.", positive=True),
]


def stages(name: str, count: int) -> list[str]:
    return [name] if count == 1 else [f"{name}{number + 1}" for number in range(count)]


def required(p: Any, name: str, beside: str) -> Any:
    if getattr(p, name) is None:
        raise InputError(f"parameters.{name}: is missing. Give it, or switch {beside} off.")
    return getattr(p, name)


def weighted_contacts(p: Any) -> list[tuple[Any, Any]]:
    weighted = [(1, p.contacts), *((getattr(p, f"weight_{s}"), getattr(p, f"contacts_{s}")) for s in SETTINGS)]
    if all(matrix is None for _, matrix in weighted):
        raise InputError("parameters.contacts: is missing. Give it, or contacts by setting.")
    return [(weight, matrix) for weight, matrix in weighted if matrix is not None]


def prevalence_met(model: Model, p: Any, spreading: Any) -> Any:
    """The mean over the regions in which people spend their time. Its cost grows with the pairs that have trips."""
    between = p.trips - ca.diag(ca.diag(p.trips))
    if isinstance(between, ca.DM):
        between = ca.sparsify(between)
    people = model.table(model.people)
    a_trip = p.time_away / ca.fmax(ca.sum1(people).T, 1e-9)  # its share of all residents' time
    away, at_home = ca.diag(a_trip), ca.diag(1 - a_trip * ca.densify(ca.sum2(between)))

    def present(residents: Any) -> Any:
        return residents @ at_home + ca.densify(residents @ away @ between)

    local = present(model.table(spreading)) / ca.fmax(present(people), 1e-9)
    return ca.vec(local @ at_home + ca.densify(local @ between.T) @ away)


def contact_force(model: Model, p: Any, spreading: Any) -> Any:
    """Infectious contacts per person and day, wherever people spend their time."""
    prevalence = model.per_person(spreading)
    if p.trips is not None:
        prevalence = prevalence_met(model, p, spreading)
    return sum(weight * model.mix(matrix, prevalence) for weight, matrix in weighted_contacts(p))


def water_force(model: Model, p: Any, spreading: Any) -> Any:
    """The same through a region's water, as in Tien and Earn (2010). At rest, W equals the people who shed.

    Everyone is exposed alike, and as much as the mean person is by contacts.
    """
    days = required(p, "water_days", "water_share")
    water = model.tallies("W")
    model.feed("W", spreading / days)
    model.flow("W", None, rate=1 / days)
    everyone = ca.DM.ones(len(model.groups), len(model.groups))
    contacts = sum(model.mix(matrix, ca.DM.ones(model.population.shape)) for _, matrix in weighted_contacts(p))
    mean_contacts = ca.dot(contacts, model.population) / ca.sum1(model.population)
    return mean_contacts * model.mix(everyone, water) / (model.mix(everyone, model.people) + 1e-9)


def exposure(model: Model, p: Any, spreading: Any) -> Any:
    """Contacts between two groups scale by the geometric mean of their contact levels."""
    own, others, shedding, drinking = p.contact_level, 1, 1, p.contact_level
    if p.two_sided_contacts and p.contact_level.numel() > 1:
        level = ca.fmax(p.contact_level, 0)
        own = others = level / ca.sqrt(ca.fmax(level, 1e-12))  # a root that has a slope at 0
        everyone = ca.DM.ones(len(model.groups), len(model.groups))
        usual = model.mix(everyone, own * model.population) / (model.mix(everyone, model.population) + 1e-9)
        # Water outlasts a change of level. So only a group's difference from its region acts on what it sheds.
        shedding, drinking = ca.if_else(usual > 0, own / ca.fmax(usual, 1e-12), 1), own * usual
    by_contact = own * contact_force(model, p, others * spreading)
    if p.is_zero("water_share"):
        return by_contact
    return (1 - p.water_share) * by_contact + p.water_share * drinking * water_force(model, p, shedding * spreading)


def transmission(model: Model, p: Any, patients: Any, deaths: Any) -> Any:
    """Beta, with the factors of the season, other responses, the variant and behaviour."""
    neutral = {"contact_level": 1, "variant_advantage": 0, **{f"weight_{s}": 1 for s in SETTINGS}}
    seasonal = not p.is_zero("seasonal_amplitude")
    if seasonal:
        neutral["seasonal_amplitude"] = 0
    controlled = not p.is_zero("control_effect")
    if controlled:
        neutral["control_effect"] = 0
    factor = model.calibrated(p.r0, naive=not p.r0_with_immunity, at=neutral)
    if seasonal:
        peak = required(p, "seasonal_peak_day", "seasonal_amplitude")
        factor *= 1 + p.seasonal_amplitude * ca.cos(2 * ca.pi * (model.day_of_year - peak) / 365)
    if controlled:
        factor *= 1 + p.control_effect * ca.expm1(-model.day / required(p, "control_days", "control_effect"))
    if not p.is_zero("variant_advantage"):
        log_odds = ca.log(2) * (model.day - p.variant_half_day) / p.variant_doubling_days
        factor *= 1 + p.variant_advantage * (1 + ca.tanh(log_odds / 2)) / 2
    signals = ((patients, p.halving_hospital_load), (deaths, p.halving_daily_deaths))
    alarm = sum(1e5 * ca.sum1(load) / ca.sum1(model.people) / half for load, half in signals if half is not None)
    return factor / (1 + alarm)


def fatality(p: Any) -> tuple[Any, Any]:
    """Deaths per admission, and deaths outside hospital per case with symptoms."""
    if p.ifr is None:
        if p.p_death is None:
            raise InputError("parameters.p_death: is missing. Give it, or the infection fatality rate, ifr.")
        return p.p_death, None
    per_case = p.ifr / ca.fmax(p.p_symptoms, 1e-12)
    in_hospital = ca.fmin(1 if p.p_death is None else p.p_death, per_case / ca.fmax(p.p_hospital, 1e-12))
    outside = per_case - p.p_hospital * in_hospital
    if isinstance(outside, ca.DM) and float(ca.mmax(outside + p.p_hospital)) > 1 + 1e-9:
        raise InputError("parameters.ifr: needs more deaths than there are cases with symptoms. Raise p_symptoms.")
    return in_hospital, outside


def maternal_protection(model: Model, p: Any, tracks: list[Any]) -> Any:
    """Declares it, and returns the share of each stratum that is young enough to have it still."""
    born_with = 1 if p.maternal_share is None else p.maternal_share
    model.newborn({"M": born_with})
    for t in tracks:  # a dose meanwhile takes its effect when the mother's protection ends
        for target, share in t.susceptible_again().items():
            model.flow(t["M"], target, rate=share / p.maternal_days)
    low, high = (365 * age / p.maternal_days for age in model.ages)
    return born_with * (ca.exp(-low) - ca.exp(-high)) / (high - low)


def declare(model: Model, p: Any) -> None:
    exposed, ill, silent = (
        stages("E", p.latent_stages),
        stages("I", p.infectious_stages),
        stages("A", p.infectious_stages),
    )
    maternal = [] if p.maternal_days is None else ["M"]
    tracks = model.tracks(
        "S", *exposed, *ill, *silent, "H", "D", "R", *maternal,
        dosed=["S", "R", *exposed, *silent, *maternal],
        dosed_first=["S", *maternal] if p.dosed == "susceptible" else None,
        healthy=["S", "R", *maternal],
        severe=["hospital", "death"],
    )  # fmt: skip
    model.dead(*(t["D"] for t in tracks))
    tested = p.dosed == "seronegative"
    if tested:  # people who test positive are never dosed
        model.compartments("S_positive", "R_positive")

    def recovered(track: Any) -> dict[str, Any]:
        positive = {"R_positive": p.test_sensitivity, "R": 1 - p.test_sensitivity}
        return positive if tested and not track.vaccinated else {track["R"]: 1}

    def move(source: str, targets: dict[str, Any], rate: Any) -> None:
        for target, share in targets.items():
            model.flow(source, target, rate=share * rate)

    flows: dict[str, Any] = defaultdict(int)
    latent, step, (p_death, p_outside) = p.latent_days / len(exposed), p.infectious_days / len(ill), fatality(p)
    for t in tracks:
        symptoms = p.p_symptoms * (1 - t.effect("symptoms"))
        admitted, dying = p.p_hospital * (1 - t.effect("hospital")), p_death * (1 - t.effect("death"))
        for chain, days in ((exposed, latent), (ill, step), (silent, step)):
            for source, target in zip(chain, chain[1:]):
                model.flow(t[source], t[target], rate=1 / days)
        flows["onsets"] += model.flow(t[exposed[-1]], t[ill[0]], rate=symptoms / latent)
        model.flow(t[exposed[-1]], t[silent[0]], rate=(1 - symptoms) / latent)
        flows["admissions"] += model.flow(t[ill[-1]], t["H"], rate=admitted / step)
        flows["deaths"] += model.flow(t["H"], t["D"], rate=dying / p.hospital_days)
        healing = 1 - admitted
        if p_outside is not None:
            outside = p_outside * (1 - t.effect("hospital")) * (1 - t.effect("death"))
            flows["deaths"] += model.flow(t[ill[-1]], t["D"], rate=outside / step)
            healing -= outside
        move(t[ill[-1]], recovered(t), healing / step)
        move(t[silent[-1]], recovered(t), 1 / step)
        move(t["H"], recovered(t), (1 - dying) / p.hospital_days)
        carriers = sum(model[t[i]] + p.asymptomatic_infectiousness * model[t[a]] for i, a in zip(ill, silent))
        flows["spreading"] += (1 - t.effect("transmission")) * carriers
        if p.natural_waning_days is not None:
            negative = {"S": p.test_specificity, "S_positive": 1 - p.test_specificity}
            for source in recovered(t):
                move(
                    source,
                    negative if tested and not t.vaccinated else t.susceptible_again(),
                    1 / p.natural_waning_days,
                )

    patients = sum(model[t["H"]] for t in tracks)
    force = (
        transmission(model, p, patients, flows["deaths"]) * p.susceptibility * exposure(model, p, flows["spreading"])
    )
    if not p.is_zero("imported_per_day"):
        force += p.imported_per_day / ca.sum1(model.population)
    infections = model.infection("S_positive", exposed[0], rate=force) if tested else 0
    for t in tracks:
        infections += model.infection(t["S"], t[exposed[0]], rate=t.susceptibility * force)
    outcomes(model, p, flows | {"infections": infections, "patients": patients})

    infected, immune = p.initial_infected * model.population, p.prior_immunity * model.population
    latent_share = p.latent_days / (p.latent_days + p.infectious_days)
    shares = (
        (exposed, latent_share),
        (ill, (1 - latent_share) * p.p_symptoms),
        (silent, (1 - latent_share) * (1 - p.p_symptoms)),
    )
    model.start(**{name: infected * share / len(chain) for chain, share in shares for name in chain})
    model.start(**{name: immune * share for name, share in recovered(tracks[0]).items()})
    if not p.is_zero("water_share") and not p.is_zero("initial_water"):
        shedding = p.p_symptoms + (1 - p.p_symptoms) * p.asymptomatic_infectiousness
        model.start(W=p.initial_water * infected * (1 - latent_share) * shedding)
    others = model.population - infected - immune
    if maternal:
        protected = maternal_protection(model, p, tracks) * others
        model.start(M=protected)
        others -= protected
    if tested:
        model.start(S_positive=(1 - p.test_specificity) * others)


def outcomes(model: Model, p: Any, flows: dict[str, Any]) -> None:
    model.total("deaths", flows["deaths"])
    model.total("infections", flows["infections"])
    model.total("onsets", flows["onsets"], "Cases with symptoms")
    model.total("hospitalizations", flows["admissions"], "Hospital admissions")
    model.level("hospital", flows["patients"], "Hospital beds")
    if p.p_icu is not None:
        model.total("icu", p.p_icu * flows["admissions"], "ICU admissions")
        model.level("icu", p.p_icu * flows["patients"], "Intensive care beds")
    if p.life_years is not None:
        model.total("yll", p.life_years * flows["deaths"], "Years of life lost")
    if p.quality_of_life is not None:
        dying = p.quality_of_life * required(p, "life_years", "quality_of_life") * flows["deaths"]
        illness = p.qalys_per_case * flows["onsets"] + p.qalys_per_admission * flows["admissions"]
        model.total("qalys", dying + illness, "QALYs lost")
    if p.dalys_per_case is not None:
        illness = p.dalys_per_case * flows["onsets"] + p.dalys_per_admission * flows["admissions"]
        model.total("dalys", required(p, "life_years", "dalys_per_case") * flows["deaths"] + illness, "DALYs")
