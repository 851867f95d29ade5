"""The manual's options, links and tables are sound."""

import re

import pytest
import typer

from bmui.server.cli import app
from manual_rig import PAGES, commands_in

STAND_INS = {"N": "2", "S": "1", "eeg|emg|both": "both", "NAME": "muscle"}


@pytest.mark.parametrize("page", PAGES, ids=lambda it: it.name)
def test_every_command_parses_and_every_option_exists(page):
    known = typer.main.get_command(app).commands
    flags = {name: {flag for it in known[name].params for flag in it.opts} for name in known}
    for name, *words in commands_in(page):
        words = [STAND_INS.get(it, it) for it in words]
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
