"""Times whole commands, and describes the machine."""

import json
import os
import platform
import re
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import casadi
import pandas as pd

from scripts.pages import ROOT, fill


@dataclass(frozen=True)
class Measured:
    seconds: float
    processor_seconds: float
    gigabytes: float  # the largest process at its peak
    output: str

    @property
    def summary(self) -> dict[str, Any]:
        return json.loads(self.output)


# A child's peak memory starts at its parent's, so the command is started from this small process.
_LAUNCHER = """
import resource, subprocess, sys, time
began = time.perf_counter()
status = subprocess.run(sys.argv[1:], stderr=subprocess.DEVNULL).returncode
used = resource.getrusage(resource.RUSAGE_CHILDREN)
print(time.perf_counter() - began, used.ru_utime + used.ru_stime, used.ru_maxrss / 1e6, file=sys.stderr)
sys.exit(status)
"""


def python(
    *words: object, repeats: int = 1, threads: int | None = None, program: Path | None = None, is_compiled: bool = False
) -> Measured:
    """The run with the median time. `program` is another installation's Python.

    Each run compiles its model afresh, unless it `is_compiled` already.
    """
    runs, line = [], [sys.executable, "-c", _LAUNCHER, str(program or sys.executable), *map(str, words)]
    environment = os.environ | ({"OCP_THREADS": str(threads)} if threads else {})
    for _ in range(repeats):
        with tempfile.TemporaryDirectory() as folder:
            cache = {} if is_compiled else {"XDG_CACHE_HOME": folder}
            done = subprocess.run(line, cwd=folder, env=environment | cache, capture_output=True, text=True)
        if done.returncode not in (0, 4):  # a solve that did not converge says so in its summary
            raise SystemExit(f"{words} failed with status {done.returncode}.")
        seconds, processor_seconds, gigabytes = map(float, done.stderr.split())
        runs.append(Measured(seconds, processor_seconds, gigabytes, done.stdout))
    return sorted(runs, key=lambda run: run.seconds)[repeats // 2]


def command(*words: object, **how: Any) -> Measured:
    return python("-m", "ocp", *words, "--json", **how)


def peer_python(requirement: str) -> Path:
    """That of an environment which has this program, and serves the benchmark alone."""
    folder = ROOT / f".venv-{requirement.partition('==')[0]}"
    subprocess.run([sys.executable, "-m", "venv", folder], check=True)
    subprocess.run([folder / "bin" / "python", "-m", "pip", "install", "--quiet", requirement], check=True)
    return folder / "bin" / "python"


def data_folder(name: str) -> Path:
    folder = Path(os.environ.get("DATA", ROOT.parent / "shared" / "data")).absolute() / name
    if not folder.is_dir():
        raise SystemExit(f"{folder} lacks the third-party data. docs/solver/development.md says what it holds.")
    return folder


def show(name: str, *parts: str | pd.DataFrame) -> None:
    fill("docs/solver/performance.md", name, *parts)
    fill("docs/solver/performance.md", "machine", f"Measured on {machine()}")


def machine() -> str:
    info = Path("/proc/cpuinfo")
    name = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    return (
        f"{os.cpu_count()} cores of {name[1] if name else platform.machine()}, {platform.system()}, "
        f"Python {platform.python_version()}, CasADi {casadi.__version__}."
    )
