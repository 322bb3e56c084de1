"""The commands."""

import sys
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

import ocp
from ocp.cli import options as o
from ocp.cli import session
from ocp.cli.session import Shown
from ocp.io.assignments import grid_values, overrides, table_options
from ocp.io.built_in import DEFAULT_SCENARIO
from ocp.io.contents import safe_name
from ocp.messages import Message
from ocp.options import ROBUST_DRAWS, FitOptions, Options

app = typer.Typer(add_completion=False, no_args_is_help=True, rich_markup_mode=None, pretty_exceptions_enable=False)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"ocp {ocp.__version__}")
        raise typer.Exit


@app.callback()
def _main(
    version: Annotated[bool, Option("--version", callback=_print_version, help="Show the version.")] = False,
) -> None:
    """Who should get which vaccine dose, where and when. Start with: ocp solve --objective deaths"""


@app.command()
def solve(
    scenario: o.Scenario = DEFAULT_SCENARIO,
    objective: Annotated[
        list[str] | None,
        Option(metavar="NAME", help="An outcome, or weights: deaths=1,infections=0.002. By default the model's first."),
    ] = None,
    cap: o.Caps = None,
    method: o.Method = Options.method,
    starts: o.Starts = Options.starts,
    seed: o.Seed = Options.seed,
    time_limit: o.TimeLimit = None,
    segment_days: Annotated[int | None, Option(help="Length of a multiple-shooting segment.")] = None,
    degree: Annotated[int, Option(help="Radau points in a collocation element.")] = Options.degree,
    given: Annotated[Path | None, Option(metavar="FILE", help="Doses already given.")] = None,
    measures: Annotated[Path | None, Option(metavar="FILE", help="Measures already taken.")] = None,
    from_date: Annotated[str | None, Option("--from", metavar="DATE", help="The first day to plan.")] = None,
    robust: Annotated[
        str | None,
        Option(metavar="RISK", help="mean or worst:10%, over draws from [uncertainty], or the runs of --stochastic."),
    ] = None,
    draws: Annotated[int, Option(help="Draws behind --robust.")] = ROBUST_DRAWS,
    explain: Annotated[bool, Option("--explain", help="Solve again to value intervals and uptake.")] = False,
    samples: o.Samples = None,
    scheduler: o.Scheduler = None,
    stochastic: o.Stochastic = None,
    chance: o.Chance = None,
    set_: o.Set = None,
    model: o.Model = None,
    data: o.Data = None,
    out: o.Out = None,
    force: o.Force = False,
    verbose: o.Verbose = False,
    no_advice: o.NoAdvice = False,
    no_pictures: o.NoPictures = False,
    all_tables: o.AllTables = False,
    json: o.Json = False,
) -> None:
    """Find the best schedule for an objective."""
    if len(objective or []) > 1:
        raise ocp.InputError(Message("solve-takes-one-objective"))
    session.run(
        lambda say: ocp.solve(
            session.scenario(scenario, set_, model, data), objective, caps=cap or (), method=method,
            starts=starts, seed=seed, time_limit=time_limit, segment_days=segment_days, degree=degree, given=given,
            from_date=from_date, robust=robust, draws=draws, explain=explain, samples=samples, scheduler=scheduler,
            measures=measures, stochastic=stochastic, chance=chance or (), progress=say,
            advice=not no_advice,
        ),
        out, force, Shown(json, verbose), pictures=not no_pictures, all_tables=all_tables,
    )  # fmt: skip


@app.command()
def simulate(
    scenario: o.Scenario = DEFAULT_SCENARIO,
    strategy: Annotated[
        str | None, Option(metavar="NAME", help='A baseline, a list such as "60+ > 20-59", or an advice.toml.')
    ] = None,
    schedule: Annotated[Path | None, Option(metavar="FILE", help="A schedule, or a run folder.")] = None,
    measures: Annotated[Path | None, Option(metavar="FILE", help="The measures that go with it.")] = None,
    samples: o.Samples = None,
    seed: o.Seed = Options.seed,
    scheduler: o.Scheduler = None,
    stochastic: o.Stochastic = None,
    chance: o.Chance = None,
    set_: o.Set = None,
    model: o.Model = None,
    data: o.Data = None,
    out: o.Out = None,
    force: o.Force = False,
    verbose: o.Verbose = False,
    no_pictures: o.NoPictures = False,
    all_tables: o.AllTables = False,
    json: o.Json = False,
) -> None:
    """Score a strategy or a schedule, and list the limits it breaks."""
    session.run(
        lambda say: ocp.simulate(
            session.scenario(scenario, set_, model, data), strategy, schedule=schedule, samples=samples,
            measures=measures, seed=seed, scheduler=scheduler, stochastic=stochastic, chance=chance or (),
            progress=say,
        ),
        out, force, Shown(json, verbose), pictures=not no_pictures, all_tables=all_tables,
    )  # fmt: skip


@app.command()
def compare(
    scenario: o.Scenario = DEFAULT_SCENARIO,
    objective: o.Objectives = None,
    schedule: Annotated[
        list[Path] | None, Option(metavar="FILE", help="A schedule to add as a row. Repeatable.")
    ] = None,
    strategy: o.Strategies = None,
    cap: o.Caps = None,
    method: o.Method = Options.method,
    starts: o.Starts = Options.starts,
    seed: o.Seed = Options.seed,
    time_limit: o.TimeLimit = None,
    samples: o.Samples = None,
    scheduler: o.Scheduler = None,
    stochastic: o.Stochastic = None,
    chance: o.Chance = None,
    set_: o.Set = None,
    model: o.Model = None,
    data: o.Data = None,
    out: o.Out = None,
    force: o.Force = False,
    verbose: o.Verbose = False,
    no_advice: o.NoAdvice = False,
    no_pictures: o.NoPictures = False,
    all_tables: o.AllTables = False,
    json: o.Json = False,
) -> None:
    """Put several objectives and the baselines side by side."""
    session.run(
        lambda say: ocp.compare(
            session.scenario(scenario, set_, model, data), objective, schedules=schedule or (),
            strategies=strategy or (), caps=cap or (), method=method, starts=starts, seed=seed, time_limit=time_limit,
            samples=samples, scheduler=scheduler, stochastic=stochastic, chance=chance or (), progress=say,
            advice=not no_advice,
        ),
        out, force, Shown(json, verbose), "compare", pictures=not no_pictures, all_tables=all_tables,
    )  # fmt: skip


@app.command()
def pareto(
    scenario: o.Scenario = DEFAULT_SCENARIO,
    objective: o.Objectives = None,
    points: Annotated[int, Option(help="Points on the front.")] = 20,
    method: Annotated[str, Option(metavar="NAME", help="As for solve, or spea2.")] = Options.method,
    generations: Annotated[int, Option(help="For spea2.")] = 100,
    starts: o.Starts = Options.starts,
    seed: o.Seed = Options.seed,
    time_limit: o.TimeLimit = None,
    set_: o.Set = None,
    model: o.Model = None,
    data: o.Data = None,
    out: o.Out = None,
    force: o.Force = False,
    verbose: o.Verbose = False,
    no_advice: o.NoAdvice = False,
    no_pictures: o.NoPictures = False,
    json: o.Json = False,
) -> None:
    """Trace the trade-off between two objectives."""
    session.run(
        lambda say: ocp.pareto(
            session.scenario(scenario, set_, model, data), objective, points=points, method=method,
            generations=generations, starts=starts, seed=seed, time_limit=time_limit, progress=say,
            advice=not no_advice,
        ),
        out, force, Shown(json, verbose), "pareto", pictures=not no_pictures,
    )  # fmt: skip


@app.command()
def sweep(
    vary: Annotated[list[str], Option(metavar="KEY=A,B,C", help="A key and its values. Repeatable.")],
    scenario: o.Scenario = DEFAULT_SCENARIO,
    objective: o.Objectives = None,
    strategy: o.Strategies = None,
    cap: o.Caps = None,
    cross: Annotated[bool, Option("--cross", help="Score every cell's schedule in every other cell.")] = False,
    method: o.Method = Options.method,
    starts: o.Starts = Options.starts,
    seed: o.Seed = Options.seed,
    time_limit: o.TimeLimit = None,
    scheduler: o.Scheduler = None,
    set_: o.Set = None,
    model: o.Model = None,
    data: o.Data = None,
    out: o.Out = None,
    force: o.Force = False,
    verbose: o.Verbose = False,
    json: o.Json = False,
) -> None:
    """Solve or simulate a grid of assumptions. Repeat it to resume."""
    with session.working(Shown(json, verbose)) as say:
        loaded = session.scenario(scenario, set_, model, data)
        folder = out or Path("results") / safe_name(f"{loaded.name}-sweep")
        result = ocp.sweep(
            loaded, grid_values(vary), objective, strategies=strategy or (), caps=cap or (), cross=cross,
            method=method, starts=starts, seed=seed, out=folder, force=force, scheduler=scheduler, progress=say,
            time_limit=time_limit,
        )  # fmt: skip
    session.show(result, Shown(json, verbose), result._folder)
    if (result.table["status"] == "failed").all():
        raise ocp.OcpError(Message("every-cell-failed", reason=result.table["reason"][0]))


@app.command()
def simplify(
    run: o.RunFolder,
    phases: Annotated[
        int | None, Option(help="The most phases. By default 4, or as many as the run's advice has.")
    ] = None,
    model: o.Model = None,
    out: o.Out = None,
    force: o.Force = False,
    verbose: o.Verbose = False,
    json: o.Json = False,
) -> None:
    """Search longer for a rule that can be announced."""
    session.run(
        lambda say: ocp.simplify(run, phases, model=model, progress=say), out, force, Shown(json, verbose), "rule"
    )


@app.command()
def fit(
    recipe: Annotated[
        str, Argument(help="A scenario file with a [fit] section, or a built-in name.")
    ] = DEFAULT_SCENARIO,
    data: o.Data = None,
    draws: Annotated[int | None, Option(help="Joint draws of the fitted values, for intervals and bands.")] = None,
    holdout: Annotated[int | None, Option(metavar="DAYS", help="Fit without the last days, and score them.")] = None,
    starts: Annotated[int, Option(help="Starts: the recipe's values, then random ones.")] = FitOptions.starts,
    seed: o.Seed = Options.seed,
    set_: o.Set = None,
    model: o.Model = None,
    out: o.Out = None,
    force: o.Force = False,
    verbose: o.Verbose = False,
    json: o.Json = False,
) -> None:
    """Fit a model to observed data, and write a ready scenario."""
    session.run(
        lambda say: ocp.fit(
            recipe, data, set=overrides(set_), model=model, starts=starts, seed=seed, draws=draws,
            holdout=holdout, progress=say,
        ),
        out, force, Shown(json, verbose), "fit",
    )  # fmt: skip


@app.command()
def update(
    run: o.RunFolder,
    from_date: Annotated[str, Option("--from", metavar="DATE", help="The first day to plan again.")],
    given: Annotated[str, Option(metavar="FILE", help="The doses given: since the last plan, or all so far.")],
    measures: Annotated[Path | None, Option(metavar="FILE", help="Measures taken. By default, as planned.")] = None,
    shipped: Annotated[str | None, Option(metavar="FILE", help="Vials sent out. By default, as ordered.")] = None,
    data: Annotated[Path | None, Option(metavar="DIR", help="New observations, to repeat the run's fit on.")] = None,
    cap: o.Caps = None,
    time_limit: o.TimeLimit = None,
    set_: o.Set = None,
    model: o.Model = None,
    out: o.Out = None,
    force: o.Force = False,
    verbose: o.Verbose = False,
    json: o.Json = False,
) -> None:
    """Plan a run again from a date, and say what changed."""
    if out is not None and out.resolve() == run.resolve():
        raise ocp.InputError(Message("out-is-updated-run", out=out))
    session.run(
        lambda say: ocp.update(
            run, from_date, given, measures=measures, shipped=shipped, caps=cap or (), set=overrides(set_), data=data,
            model=model, time_limit=time_limit, progress=say,
        ),
        out, force, Shown(json, verbose), "update",
    )  # fmt: skip


@app.command()
def backtest(
    recipe: Annotated[str, Argument(help="A scenario file with a [fit] section, or a built-in name.")],
    from_date: Annotated[str, Option("--from", metavar="DATE", help="The date of the first plan.")],
    every: Annotated[int, Option(metavar="DAYS", help="Days between plans.")] = 7,
    until: Annotated[str | None, Option(metavar="DATE", help="Of the last plan. By default, the data's end.")] = None,
    objective: Annotated[str | None, Option(metavar="NAME", help="The outcome to minimise.")] = None,
    cap: o.Caps = None,
    starts: o.Starts = Options.starts,
    seed: o.Seed = Options.seed,
    set_: o.Set = None,
    model: o.Model = None,
    data: o.Data = None,
    out: o.Out = None,
    force: o.Force = False,
    verbose: o.Verbose = False,
    json: o.Json = False,
) -> None:
    """Plan on past dates with only what was known then, and score that. Repeat it to resume."""
    folder = out or session.resumable_folder(f"{Path(recipe).resolve().stem}-backtest", "backtest.json")
    with session.working(Shown(json, verbose)) as say:
        try:
            result = ocp.backtest(
                recipe, from_date, every, objective, caps=cap or (), until=until, data=data, set=overrides(set_),
                model=model, starts=starts, seed=seed, out=folder, force=force, progress=say,
            )  # fmt: skip
        except KeyboardInterrupt:
            print("Interrupted. The finished dates are saved: repeat the command to go on.", file=sys.stderr)
            raise
    session.show(result, Shown(json, verbose), result._folder)


@app.command()
def export(
    run: o.RunFolder,
    to: Annotated[Path, Option(metavar="FILE", help="A .csv or .xlsx file.")],
    weekly: Annotated[bool, Option("--weekly", help="Doses by week, not by day.")] = False,
    wide: Annotated[bool, Option("--wide", help="A column for each group and dose.")] = False,
    no_zeros: Annotated[bool, Option("--no-zeros", help="Leave out the rows without doses.")] = False,
    orders: Annotated[bool, Option("--orders", help="The whole vials to order, in place of the schedule.")] = False,
    model: o.Model = None,
    force: o.Force = False,
) -> None:
    """Write a run's schedule, or its orders, as CSV or xlsx."""
    schedule, *measures = ocp.export(
        run, to, weekly=weekly, wide=wide, zeros=not no_zeros, orders=orders, model=model, force=force
    )
    print(f"Wrote {schedule}{''.join(f', and the measures that go with it to {each}' for each in measures)}.")


@app.command()
def new(
    folder: Annotated[Path, Argument(help="The folder to create.")],
    country: Annotated[str | None, Option(help="A name or an ISO code, such as KEN.")] = None,
    source: Annotated[str | None, Option("--from", metavar="SCENARIO", help="A built-in scenario to copy.")] = None,
    data: o.Data = None,
    disease: Annotated[
        str | None,
        Option(
            metavar="NAME",
            help="With --country: covid (the default), influenza, measles, cholera, mpox, mpox-i or mpox-iib.",
        ),
    ] = None,
    coverage: Annotated[
        str | None, Option(metavar="FILE", help="Routine coverage, to work out immunity from: a table, or a number.")
    ] = None,
    campaigns: Annotated[str | None, Option(metavar="FILE", help="Past campaigns, for the same.")] = None,
) -> None:
    """Start a scenario for a country and a disease, or from a built-in one."""
    path = ocp.new(
        folder, country=country, source=source, data=data, disease=disease, coverage=coverage, campaigns=campaigns
    )
    picture = path.with_name("immunity.png")
    print(f"Wrote {path}.{f' {picture} shows who is immune.' * picture.exists()} Edit it, then run: ocp solve {folder}")


@app.command()
def check(
    scenario: o.Scenario = DEFAULT_SCENARIO,
    set_: o.Set = None,
    model: o.Model = None,
    data: o.Data = None,
    json: o.Json = False,
) -> None:
    """Show what was read, and warn of likely mistakes."""
    session.show_reading(ocp.check(session.scenario(scenario, set_, model, data)), json)


@app.command()
def read(
    file: Annotated[str, Argument(help="A CSV, TSV, Excel or JSON table, zipped or not.")],
    key: Annotated[
        str, Option("--as", metavar="KEY", help="Such as population, doses_per_day, past.given or fit.observed.deaths.")
    ],
    scenario: Annotated[str | None, Option(help="Match it to this scenario's groups, regions and dates.")] = None,
    set_: Annotated[
        list[str] | None,
        Option("--set", metavar="OPTION=VALUE", help="A table's option, as in where.country=Kenya. Repeatable."),
    ] = None,
    model: o.Model = None,
    json: o.Json = False,
) -> None:
    """Show how a table would be read, and the line for the scenario. Asks what the table leaves open."""
    from ocp.cli import questions

    questions.read(lambda options: ocp.read(file, key, scenario, set=options, model=model), table_options(set_), json)


@app.command()
def upgrade(
    file: Annotated[Path, Argument(help="A scenario or a recipe, or its folder.")],
    out: Annotated[Path | None, Option(metavar="FILE", help="Where to write it. By default, in its place.")] = None,
    model: o.Model = None,
    data: o.Data = None,
) -> None:
    """Write a scenario in the latest format, and say what that makes explicit."""
    print("\n".join(ocp.upgrade(file, out=out, model=model, data=data)))


@app.command("app")
def app_(
    folder: Annotated[Path, Argument(help="Where its scenarios and runs are. It uses no file outside it.")] = Path(),
    port: Annotated[int, Option(help="On this machine alone. By default, a free one.", show_default=False)] = 0,
    no_browser: Annotated[bool, Option("--no-browser", help="Only print the address.")] = False,
) -> None:
    """Open a workbench in the browser."""
    from ocp.app.server import serve

    serve(folder, port, open_browser=not no_browser)


@app.command("list")
def list_(
    scenario: Annotated[str | None, Argument(help="Show this scenario's objectives and keys.")] = None,
    model: o.Model = None,
    data: o.Data = None,
) -> None:
    """List the built-in scenarios, or one scenario's keys."""
    from ocp.report import listing

    print(listing.built_ins() if scenario is None else listing.keys(ocp.load(scenario, model=model, data=data)))
