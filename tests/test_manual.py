"""The manual's commands and links are real."""

import re
import shlex

import pytest
import typer

from bmui.server.cli import app
from rig import ROOT, bmui

PAGES = [*ROOT.glob("*.md"), *(ROOT / "docs").glob("*.md")]


STAND_INS = {"N": "2", "S": "1", "eeg|emg|both": "both", "NAME": "muscle"}


def commands_in(page):
    """Those of indented and of fenced blocks."""
    text = page.read_text(encoding="utf-8")
    lines = re.findall(r"(?m)^ {4,}(bmui .*)", text)
    lines += [it for block in re.findall(r"(?s)```sh\n(.*?)```", text) for it in block.splitlines()]
    return [shlex.split(it, comments=True)[1:] for it in lines if it.startswith("bmui ")]


@pytest.mark.parametrize("page", PAGES, ids=lambda it: it.name)
def test_every_command_parses_and_every_option_exists(page):
    known = typer.main.get_command(app).commands
    flags = {name: {flag for it in known[name].params for flag in it.opts} for name in known}
    for name, *words in commands_in(page):
        words = [STAND_INS.get(bare := it.strip("[]"), bare) for it in words if it != "|"]
        known[name].make_context(name, words)  # raises on a missing, unknown or unfit argument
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


@pytest.mark.parametrize("page", PAGES, ids=lambda it: it.name)
def test_every_table_has_a_head(page):
    for table in re.findall(r"(?m)(?:^ *\|.*\n)+", page.read_text(encoding="utf-8")):
        assert "|---" in "".join(table.splitlines()[1:2]), table


def test_the_readmes_commands_on_files_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("bmui.models.brain_muscle.regression._STEPS", 20)
    for name, seed in ("calibration.xdf", 0), ("next-day.xdf", 1):
        bmui("simulate", "--out", name, "--seconds", 50, "--seed", seed)
    for words in commands_in(ROOT / "README.md"):
        if any(it.endswith(".xdf") for it in words):
            bmui(*words)
    assert {"p01.bmui", "report.html"} <= {it.name for it in tmp_path.iterdir()}
