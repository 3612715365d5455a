"""Print the dependencies, each pinned to the lowest version that is declared."""

import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text(encoding="utf-8"))["project"]
print(*(each.replace(">=", "==") for each in project["dependencies"]), sep="\n")
