"""Write the tables of parameters.md and troubleshooting.md from the code's own definitions."""

import importlib
import json
import pkgutil
import re
from pathlib import Path

import fastrobust_ros.findings
from fastrobust_ros.core.params import SPECS
from fastrobust_ros.findings import Kind

MARK = "<!-- docs/generate.py writes all that follows. -->\n"
TITLES = {
    "stream": "From the node, `fuse` and `check`",
    "odometry": "About odometry and the motion model",
    "ros": "About topics and frames",
    "recording": "From a whole recording",
}


def table(header: str, rows: list[list[str]]) -> str:
    lines = [header.split(", "), ["---"] * len(rows[0]), *rows]
    return "".join("| " + " | ".join(line) + " |\n" for line in lines)


def parameters() -> str:
    rows = []
    for spec in SPECS.values():
        default = "auto" if spec.default is None else spec.default
        shown = default if isinstance(default, str) and default else json.dumps(default)
        rows.append([f"`{spec.name}`", f"`{shown}`", spec.meaning, spec.expected])
    return "\n" + table("parameter, default, meaning, values", rows)


def kinds() -> dict[str, list[Kind]]:
    """The findings that each module defines, each under a name or in a tuple."""
    found = {}
    for module in pkgutil.iter_modules(fastrobust_ros.findings.__path__):
        names = vars(importlib.import_module(f"fastrobust_ros.findings.{module.name}"))
        values = [v for each in names.values() for v in (each if type(each) is tuple else [each])]
        found[module.name] = list(dict.fromkeys(v for v in values if isinstance(v, Kind)))
    return found


def wording(kind: Kind) -> str:
    return re.sub(r"\{(\w*).*?\}", lambda field: kind.defaults.get(field[1], "…"), kind.template)


def findings() -> str:
    text, groups = "", kinds()
    for name in sorted(groups, key=list(TITLES).index):
        rows = [[f"`{kind.code}`", kind.level, wording(kind)] for kind in groups[name]]
        text += f"\n### {TITLES[name]}\n\n" + table("finding, level, cause and cure", rows)
    return text


def pages() -> dict[Path, str]:
    """Each page as it should be."""
    tails = {"parameters.md": parameters(), "troubleshooting.md": findings()}
    paths = {name: Path(__file__).with_name(name) for name in tails}
    return {
        path: path.read_text("utf-8").split(MARK)[0] + MARK + tails[name]
        for name, path in paths.items()
    }


if __name__ == "__main__":
    for page, content in pages().items():
        page.write_text(content, "utf-8")
