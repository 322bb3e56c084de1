"""S-E-I-A-H-D-R with one or two doses, and the options that Gonzalez-Parra et al. (2024) review."""

from collections import defaultdict
from typing import Any, NamedTuple

import casadi as ca

from ocp import InputError, Model, Parameter

SETTINGS = ("home", "work", "school", "other")
EFFECTS = {
    "infection": "susceptibility",
    "symptoms": "symptoms, if infected",
    "hospital": "admission, if ill",
    "death": "death, if admitted",
    "transmission": "infectiousness",
}
PARAMETERS = [
    Parameter("r0", about="The reproduction number with nobody immune and all weights at 1."),
    Parameter("contacts", None, "Daily contacts of a person in the row's group.", by="contacts"),
    *(Parameter(f"contacts_{s}", None, f"Contacts in the setting {s}.", by="contacts") for s in SETTINGS),
    *(Parameter(f"weight_{s}", 1, f"The weight of contacts_{s}.", by="time", usual=(0, 3)) for s in SETTINGS),
    Parameter("contact_level", 1, "The weight of all contacts.", by="time", usual=(0, 3)),
    Parameter("susceptibility", 1, "Relative risk of infection per contact.", by="age"),
    Parameter("trips", None, "Daily trips by residents of the row's region.", by="trips"),
    Parameter("time_away", 0.5, "The share of the day that a traveller spends away.", high=1),
    Parameter("latent_days", 3, "From infection to infectiousness.", positive=True),
    Parameter("infectious_days", 5, "Days infectious.", positive=True),
    Parameter("hospital_days", 10, "Days in hospital.", by="age", positive=True),
    Parameter("latent_stages", 1, "Erlang stages of the latent period.", by="integer", low=1, high=20),
    Parameter("infectious_stages", 1, "Erlang stages of the infectious period.", by="integer", low=1, high=20),
    Parameter("asymptomatic_infectiousness", 1, "Relative to people with symptoms.", usual=(0.01, 2)),
    Parameter("p_symptoms", about="Symptoms per infection.", by="age", high=1, usual=(0.01, 1)),
    Parameter("p_hospital", about="Admissions per case with symptoms.", by="age", high=1, usual=(0.004, 0.8)),
    Parameter("p_death", about="Deaths per admission.", by="age", high=1, usual=(0.006, 0.9)),
    Parameter("p_icu", None, "The share of patients in intensive care.", by="age", high=1, usual=(0.01, 1)),
    Parameter("life_years", None, "Remaining life expectancy, for yll and qalys.", by="age", high=130),
    Parameter("quality_of_life", None, "The quality of those years, for qalys.", by="age", high=1, usual=(0.01, 1)),
    Parameter("qalys_per_case", 0, "QALYs lost by a case with symptoms.", by="age"),
    Parameter("qalys_per_admission", 0, "Further QALYs lost by an admission.", by="age"),
    Parameter("initial_infected", 0.001, "The share infected on the first day.", by="stratum", high=1, usual=(0, 0.09)),
    Parameter("prior_immunity", 0, "The share recovered on the first day.", by="stratum", high=1),
    Parameter("doses", 1, "Doses in a full course.", by="integer", low=1, high=2),
    *(
        Parameter(f"ve_{effect}_1", 0, f"Fall in {what} after one dose.", by="age", high=1, usual=(0.01, 1))
        for effect, what in EFFECTS.items()
    ),
    *(
        Parameter(
            f"ve_{effect}_2", None, f"Fall in {what} after two; else as after one.", by="age", high=1, usual=(0.01, 1)
        )
        for effect, what in EFFECTS.items()
    ),
    Parameter("vaccine_action", "leaky", "How ve_infection works.", choices=("leaky", "all-or-nothing")),
    Parameter("protection_delay_days", None, "Mean days until a dose protects."),
    Parameter("vaccine_waning_days", None, "Mean days until it no longer does.", positive=True),
    Parameter("natural_waning_days", None, "Mean days until the recovered are susceptible.", positive=True),
    Parameter(
        "dosed", "susceptible", "Who can get a first dose.", choices=("susceptible", "no-symptoms", "seronegative")
    ),
    Parameter("test_sensitivity", 1, "The share of the recovered who test positive.", high=1, usual=(0.01, 1)),
    Parameter("test_specificity", 1, "The share of the susceptible who test negative.", high=1, usual=(0.01, 1)),
    Parameter("variant_advantage", 0, "A variant's extra transmissibility: 0.5 is 50%.", usual=(0, 4)),
    Parameter("variant_half_day", 60, "The day, from 0, on which it makes up half of infections."),
    Parameter("variant_doubling_days", 7, "The doubling time of its odds.", positive=True),
    Parameter("halving_hospital_load", None, "Patients per 100,000 at which contacts halve.", positive=True),
    Parameter("halving_daily_deaths", None, "Deaths a day per 100,000 at which contacts halve.", positive=True),
]


class Track(NamedTuple):
    """People with the same doses had, and the same dose whose protection they enjoy (0 for none)."""

    suffix: str
    doses: int
    protection: int


def tracks_of(p: Any) -> dict[str, Track]:
    tracks = [Track("", 0, 0)]
    for dose in range(1, p.doses + 1):
        tracks += [Track(f"_{dose}pending", dose, dose - 1)] * (not p.is_zero("protection_delay_days"))
        tracks += [Track(f"_{dose}", dose, dose)]
        tracks += [Track(f"_{dose}waned", dose, 0)] * (p.vaccine_waning_days is not None)
    return {track.suffix: track for track in tracks}


def effect(p: Any, name: str, dose: int) -> Any:
    second = getattr(p, f"ve_{name}_2")
    return 0 if dose == 0 else getattr(p, f"ve_{name}_1") if dose == 1 or second is None else second


def stages(name: str, count: int) -> list[str]:
    return [name] if count == 1 else [f"{name}{number + 1}" for number in range(count)]


def contact_force(model: Model, p: Any, spreading: Any) -> Any:
    """Infectious contacts per person and day, wherever people spend their time."""
    weighted = [(1, p.contacts), *((getattr(p, f"weight_{s}"), getattr(p, f"contacts_{s}")) for s in SETTINGS)]
    if all(matrix is None for _, matrix in weighted):
        raise InputError("parameters.contacts: is missing. Give it, or contacts by setting.")
    prevalence = model.per_person(spreading)
    if p.trips is not None:
        people = model.table(model.population)
        away = p.time_away * ca.diag(1 / ca.fmax(ca.sum1(people).T, 1e-9)) @ (p.trips - ca.diag(ca.diag(p.trips)))
        time = ca.densify(away + ca.diag(1 - ca.sum2(away)))
        prevalence = ca.vec((model.table(spreading) @ time / ca.fmax(people @ time, 1e-9)) @ time.T)
    return sum(weight * model.mix(matrix, prevalence) for weight, matrix in weighted if matrix is not None)


def transmission(model: Model, p: Any, patients: Any, deaths: Any) -> Any:
    """Beta, with the factors of measures, the variant and behaviour."""
    neutral = {"contact_level": 1, "variant_advantage": 0, **{f"weight_{s}": 1 for s in SETTINGS}}
    factor = model.calibrated(p.r0, naive=True, at=neutral) * p.contact_level
    if not p.is_zero("variant_advantage"):
        log_odds = ca.log(2) * (model.day - p.variant_half_day) / p.variant_doubling_days
        factor *= 1 + p.variant_advantage * (1 + ca.tanh(log_odds / 2)) / 2
    signals = ((patients, p.halving_hospital_load), (deaths, p.halving_daily_deaths))
    alarm = sum(1e5 * ca.sum1(load) / ca.sum1(model.population) / half for load, half in signals if half is not None)
    return factor / (1 + alarm)


class Vaccine:
    """Moves between tracks, and the ways into the susceptible compartments."""

    def __init__(self, model: Model, p: Any, tracks: dict[str, Track]) -> None:
        self.model, self.p, self.tracks = model, p, tracks
        self.takes = p.vaccine_action == "all-or-nothing"

    def uninfected(self, track: Track) -> list[str]:
        """V holds those whom an all-or-nothing vaccine made immune."""
        return ["S", "R", *["V"] * (self.takes and track.protection > 0)]

    def targets(self, name: str, before: int, track: Track) -> dict[str, Any]:
        """Where people in a compartment, with the protection of dose `before`, go on joining a track."""
        if name not in ("S", "V") or not self.takes:
            return {name + track.suffix: 1}
        if not track.protection:
            return {"S" + track.suffix: 1}
        old, new = effect(self.p, "infection", before), effect(self.p, "infection", track.protection)
        immune = (
            ca.fmin(new / ca.fmax(old, 1e-12), 1) if name == "V" else ca.fmax(new - old, 0) / ca.fmax(1 - old, 1e-12)
        )
        return {"V" + track.suffix: immune, "S" + track.suffix: 1 - immune}

    def move(self, source: str, targets: dict[str, Any], days: Any) -> None:
        for target, share in targets.items():
            self.model.flow(source, target, rate=share / days)

    def declare(self, silent: list[str], had: dict[int, Any]) -> None:
        p, tracks = self.p, self.tracks
        for dose in range(1, p.doses + 1):
            protected, waned = tracks[f"_{dose}"], tracks.get(f"_{dose}waned")
            entry = tracks.get(f"_{dose}pending", protected)
            moves = {
                name + track.suffix: self.targets(name, track.protection, entry)
                for track in tracks.values()
                if track.doses == dose - 1
                for name in (["S"] if dose == 1 and p.dosed == "susceptible" else self.uninfected(track) + silent)
            }
            self.model.dose(moves, already=sum(people for count, people in had.items() if count >= dose))
            for source, target, days in (
                (entry, protected, p.protection_delay_days),
                (protected, waned, p.vaccine_waning_days),
            ):
                if target is not None and target != source:
                    for name in self.uninfected(source):
                        self.move(name + source.suffix, self.targets(name, source.protection, target), days)


def declare(model: Model, p: Any) -> None:
    tracks = tracks_of(p)
    vaccine, tested = Vaccine(model, p, tracks), p.dosed == "seronegative"
    exposed, ill, silent = (
        stages("E", p.latent_stages),
        stages("I", p.infectious_stages),
        stages("A", p.infectious_stages),
    )
    had: dict[int, Any] = defaultdict(int)
    for k, track in tracks.items():
        names = ["S", *exposed, *ill, *silent, "H", "D", *vaccine.uninfected(track)[1:]]
        had[track.doses] += sum(model.compartments(*(name + k for name in names)))
    if tested:  # people who test positive are never dosed
        model.compartments("S_positive", "R_positive")

    def recovered(k: str) -> dict[str, Any]:
        return {"R_positive": p.test_sensitivity, "R": 1 - p.test_sensitivity} if tested and not k else {"R" + k: 1}

    flows: dict[str, Any] = defaultdict(int)
    for k, track in tracks.items():
        symptoms, admitted, dying, infectious = (
            risk * (1 - effect(p, name, track.protection))
            for risk, name in (
                (p.p_symptoms, "symptoms"),
                (p.p_hospital, "hospital"),
                (p.p_death, "death"),
                (1, "transmission"),
            )
        )
        latent, step = p.latent_days / len(exposed), p.infectious_days / len(ill)
        for chain, days in ((exposed, latent), (ill, step), (silent, step)):
            for source, target in zip(chain, chain[1:]):
                model.flow(source + k, target + k, rate=1 / days)
        flows["onsets"] += model.flow(exposed[-1] + k, ill[0] + k, rate=symptoms / latent)
        model.flow(exposed[-1] + k, silent[0] + k, rate=(1 - symptoms) / latent)
        flows["admissions"] += model.flow(ill[-1] + k, "H" + k, rate=admitted / step)
        flows["deaths"] += model.flow("H" + k, "D" + k, rate=dying / p.hospital_days)
        for source, share, days in (
            (ill[-1], 1 - admitted, step),
            (silent[-1], 1, step),
            ("H", 1 - dying, p.hospital_days),
        ):
            vaccine.move(source + k, {name: share * part for name, part in recovered(k).items()}, days)
        carriers = sum(model[i + k] + p.asymptomatic_infectiousness * model[a + k] for i, a in zip(ill, silent))
        flows["spreading"] += infectious * carriers
        if p.natural_waning_days is not None:
            negative = {"S": p.test_specificity, "S_positive": 1 - p.test_specificity}
            for source in recovered(k):
                vaccine.move(
                    source, negative if tested and not k else vaccine.targets("S", 0, track), p.natural_waning_days
                )

    patients = sum(model["H" + k] for k in tracks)
    force = (
        transmission(model, p, patients, flows["deaths"])
        * p.susceptibility
        * contact_force(model, p, flows["spreading"])
    )
    infections = model.infection("S_positive", exposed[0], rate=force) if tested else 0
    for k, track in tracks.items():
        leak = 1 if vaccine.takes else 1 - effect(p, "infection", track.protection)
        infections += model.infection("S" + k, exposed[0] + k, rate=leak * force)
    vaccine.declare(exposed + silent, had)
    outcomes(model, p, flows | {"infections": infections, "patients": patients})

    infected, immune = p.initial_infected * model.population, p.prior_immunity * model.population
    latent_share = p.latent_days / (p.latent_days + p.infectious_days)
    shares = (
        (exposed, latent_share),
        (ill, (1 - latent_share) * p.p_symptoms),
        (silent, (1 - latent_share) * (1 - p.p_symptoms)),
    )
    model.start(**{name: infected * share / len(chain) for chain, share in shares for name in chain})
    model.start(**{name: immune * share for name, share in recovered("").items()})
    if tested:
        model.start(S_positive=(1 - p.test_specificity) * (model.population - infected - immune))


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
        if p.life_years is None:
            raise InputError("parameters.life_years: is missing. QALYs need it beside quality_of_life.")
        illness = p.qalys_per_case * flows["onsets"] + p.qalys_per_admission * flows["admissions"]
        model.total("qalys", p.quality_of_life * p.life_years * flows["deaths"] + illness, "QALYs lost")
