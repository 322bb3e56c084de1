"""Arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

Scenario = Annotated[str, Argument(help="A built-in name (see `ocp list`), a folder or a TOML file.")]
RunFolder = Annotated[Path, Argument(help="A folder that solve wrote.")]
Set = Annotated[list[str] | None, Option("--set", metavar="KEY=VALUE", help="Change a scenario key. Repeatable.")]
Model = Annotated[str | None, Option(metavar="FILE.py", help="Your own model, in place of the scenario's.")]
Data = Annotated[Path | None, Option(metavar="DIR", help="Where the scenario's files are. By default, beside it.")]
Out = Annotated[Path | None, Option(metavar="DIR", help="The folder to write. By default, one under results/.")]
Force = Annotated[bool, Option("--force", help="Replace an earlier result.")]
Json = Annotated[bool, Option("--json", help="Print only the summary, as JSON.")]
Verbose = Annotated[bool, Option("--verbose", help="Print all the tables, and each warning in full.")]
NoAdvice = Annotated[bool, Option("--no-advice", help="Leave out the search for a rule that can be announced.")]
NoPictures = Annotated[bool, Option("--no-pictures", help="Leave the pictures out of the folder and the report.")]
AllTables = Annotated[bool, Option("--all-tables", help="Write a large run's daily tables in full.")]
Objectives = Annotated[
    list[str] | None, Option("--objective", metavar="NAME", help="An outcome to minimise. Repeatable.")
]
Strategies = Annotated[
    list[str] | None, Option("--strategy", metavar="NAME", help="A strategy or an advice.toml to simulate. Repeatable.")
]
Caps = Annotated[list[str] | None, Option("--cap", metavar="OUTCOME=MOST", help="As in peak-icu=800. Repeatable.")]
Method = Annotated[str, Option(metavar="NAME", help="auto, single-shooting, multiple-shooting or collocation.")]
Starts = Annotated[int, Option(help="Warm starts: the baselines, then random schedules.")]
Seed = Annotated[int, Option(help="For random starts and draws.")]
TimeLimit = Annotated[float | None, Option(metavar="SECONDS", help="Stop then, and keep the best so far.")]
Samples = Annotated[
    int | None, Option(help="Score every strategy on so many draws from [uncertainty]. 0 leaves out the brief's range.")
]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Run cells or draws on this Dask cluster.")]
Stochastic = Annotated[
    int | None,
    Option(metavar="N", help="Also score on so many runs by chance, in whole people. 0 keeps to the equations."),
]
Chance = Annotated[
    list[str] | None, Option(metavar="CONDITION", help='Its share of those runs, as in "infections>=100". Repeatable.')
]
