"""Runs the manual's examples, page by page, each in an empty folder."""

import re
import shlex
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from ocp.inputs.scenarios.schema import KEYS

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page):
    return re.findall(r"^```(sh|python|toml|csv)\n(.*?)^```", page.read_text(), flags=re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)], ids=lambda page: page.name)
def test_examples_run(page, command):
    for language, text in blocks(page):
        if file := re.match(r"# (\S+\.(?:py|toml|csv))\n", text):
            assert len(text.splitlines()) < 60
            (command.folder / file[1]).write_text(text)
        elif language == "toml":
            assert tomllib.loads(text)
        elif language == "python":
            assert subprocess.run([sys.executable, "-c", text], cwd=command.folder).returncode == 0
        else:
            for line in text.splitlines():
                assert command(*shlex.split(line.removeprefix("ocp ")))


def test_links_lead_somewhere():
    for page in PAGES:
        for path, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text()):
            target = page.parent / path if path else page
            assert target.exists(), (page.name, path)
            if anchor:
                titles = re.findall(r"^#+ (.*)", target.read_text(), flags=re.MULTILINE)
                assert anchor in [re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in titles]


def test_every_scenario_key_is_documented():
    manual = "".join(page.read_text() for page in PAGES)
    assert [key for key in KEYS if f"{key.rpartition('.')[2]}`" not in manual] == []
