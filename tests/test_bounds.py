"""The versions that the tests run with are ones that the package admits."""

import tomllib
from itertools import chain

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from rig import ROOT

UNPINNED = {"setuptools"}


def test_the_pins_lie_within_the_bounds():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    lines = (ROOT / "constraints.txt").read_text(encoding="utf-8").splitlines()
    pairs = (it.split("==") for it in lines if not it.startswith("#"))
    pins = {canonicalize_name(name): version for name, version in pairs}
    for line in chain(project["dependencies"], *project["optional-dependencies"].values()):
        wanted = Requirement(line)
        name = canonicalize_name(wanted.name)
        assert pins[name] in wanted.specifier if name in pins else name in UNPINNED, line
