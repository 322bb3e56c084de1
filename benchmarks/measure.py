"""Times whole commands, and describes the machine."""

import json
import os
import platform
import re
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import casadi


@dataclass(frozen=True)
class Measured:
    seconds: float
    gigabytes: float  # the largest process at its peak
    output: str

    @property
    def summary(self) -> dict[str, Any]:
        return json.loads(self.output)


def python(*words: object, repeats: int = 1) -> Measured:
    """The run with the median time."""
    runs = []
    for _ in range(repeats):
        with tempfile.TemporaryDirectory() as folder, (Path(folder) / "output").open("w+") as output:
            began = time.perf_counter()
            process = subprocess.Popen(
                [sys.executable, *map(str, words)], cwd=folder, stdout=output, stderr=subprocess.DEVNULL
            )
            _, status, usage = os.wait4(process.pid, 0)
            seconds, process.returncode = time.perf_counter() - began, status
            if status:
                raise SystemExit(f"{words} failed with status {os.waitstatus_to_exitcode(status)}.")
            output.seek(0)
            runs.append(Measured(seconds, usage.ru_maxrss / 1e6, output.read()))
    return sorted(runs, key=lambda run: run.seconds)[repeats // 2]


def command(*words: object, repeats: int = 1) -> Measured:
    return python("-m", "ocp", *words, "--json", repeats=repeats)


def machine() -> str:
    info = Path("/proc/cpuinfo")
    name = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    return (
        f"{os.cpu_count()} cores of {name[1] if name else platform.machine()}, {platform.system()}, "
        f"Python {platform.python_version()}, CasADi {casadi.__version__}."
    )
