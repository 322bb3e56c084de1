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


@dataclass(frozen=True)
class Measured:
    seconds: float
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
print(time.perf_counter() - began, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1e6, file=sys.stderr)
sys.exit(status)
"""


def python(*words: object, repeats: int = 1, threads: int | None = None) -> Measured:
    """The run with the median time."""
    runs, line = [], [sys.executable, "-c", _LAUNCHER, sys.executable, *map(str, words)]
    environment = os.environ | ({"OCP_THREADS": str(threads)} if threads else {})
    for _ in range(repeats):
        with tempfile.TemporaryDirectory() as folder:
            done = subprocess.run(line, cwd=folder, env=environment, capture_output=True, text=True)
        if done.returncode not in (0, 4):  # a solve that did not converge says so in its summary
            raise SystemExit(f"{words} failed with status {done.returncode}.")
        seconds, gigabytes = map(float, done.stderr.split())
        runs.append(Measured(seconds, gigabytes, done.stdout))
    return sorted(runs, key=lambda run: run.seconds)[repeats // 2]


def command(*words: object, repeats: int = 1, threads: int | None = None) -> Measured:
    return python("-m", "ocp", *words, "--json", repeats=repeats, threads=threads)


def machine() -> str:
    info = Path("/proc/cpuinfo")
    name = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    return (
        f"{os.cpu_count()} cores of {name[1] if name else platform.machine()}, {platform.system()}, "
        f"Python {platform.python_version()}, CasADi {casadi.__version__}."
    )
