"""Write the tables of parameters.md and troubleshooting.md from the code's own definitions."""

import json
import re
from pathlib import Path

from fastrobust_ros.analysis import findings as analysis
from fastrobust_ros.core.params import SPECS
from fastrobust_ros.findings import stream as core
from fastrobust_ros.ros import findings as node

MARK = "<!-- docs/generate.py writes all that follows. -->\n"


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


def findings() -> str:
    known = {kind.code for kind in core.KINDS}
    groups = {
        "From the node, `fuse` and `check`": core.KINDS,
        "About topics and frames": node.KINDS,
        "From `check` alone": [kind for kind in analysis.KINDS if kind.code not in known],
    }
    text = ""
    for title, kinds in groups.items():
        rows = [[f"`{k.code}`", k.level, re.sub(r"\{.*?\}", "…", k.template)] for k in kinds]
        text += f"\n### {title}\n\n" + table("finding, level, cause and cure", rows)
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
