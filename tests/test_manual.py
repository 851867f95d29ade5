"""The manual's commands and links are real."""

import re
import shlex

import pytest
import typer

from bmui.server.cli import app
from rig import ROOT, bmui

PAGES = [*ROOT.glob("*.md"), *(ROOT / "docs").glob("*.md")]


def commands_in(page):
    return re.findall(r"(?m)^ {4,}bmui ([a-z].*?)(?: +#.*)?$", page.read_text(encoding="utf-8"))


@pytest.mark.parametrize("page", PAGES, ids=lambda it: it.name)
def test_every_command_and_option_exists(page):
    known = typer.main.get_command(app).commands
    flags = {name: {flag for it in known[name].params for flag in it.opts} for name in known}
    for line in commands_in(page):
        assert set(re.findall(r"--[a-z-]+", line)) <= flags[line.split()[0]], line
    others = {"--help", "--network", "--device", "--group-add", "--env-file", "--target"}
    mentioned = set(re.findall(r"`(--[a-z-]+)", page.read_text(encoding="utf-8")))
    assert mentioned <= others.union(*flags.values())


@pytest.mark.parametrize("page", PAGES, ids=lambda it: it.name)
def test_every_link_leads_somewhere(page):
    for path, anchor in re.findall(
        r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")
    ):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text(encoding="utf-8"))
            assert anchor in [
                re.sub(r"[^\w -]", "", it.lower()).replace(" ", "-") for it in headings
            ]


def test_the_readmes_commands_on_files_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("bmui.models.brain_muscle.regression._STEPS", 20)
    for name, seed in ("calibration.xdf", 0), ("next-day.xdf", 1):
        bmui("simulate", "--out", name, "--seconds", 50, "--seed", seed)
    for line in commands_in(ROOT / "README.md"):
        if ".xdf" in line:
            bmui(*shlex.split(line))
    assert {"p01.bmui", "report.html"} <= {it.name for it in tmp_path.iterdir()}
