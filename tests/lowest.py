"""Prints pip constraints for ``make test-lowest``.

What users install is held at the lowest version that pyproject.toml admits, and the tools of the
``dev`` extra at their pins. pip chooses the rest, as it would for a user.
"""

import re
import tomllib
from itertools import chain
from pathlib import Path

ROOT = Path(__file__).parents[1]


def bounds(requirements):
    return dict(it.groups() for line in requirements if (it := re.match(r"(.+?)>=([\d.]+)", line)))


project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
tools = bounds(project["optional-dependencies"].pop("dev"))
lowest = bounds(chain(project["dependencies"], *project["optional-dependencies"].values()))
for name, version in lowest.items():
    print(f"{name}=={version}")
for pin in (ROOT / "constraints.txt").read_text(encoding="utf-8").splitlines():
    if pin.partition("==")[0] in tools.keys() - lowest.keys():
        print(pin)
