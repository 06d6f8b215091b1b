"""Parameter files, read as ROS 2 reads them, so that one file serves the node and the commands.

PyYAML only splits the text. Its own types differ from those of rcl_yaml_param_parser, to which
`5e-06` is a number, `y` is true, and `1_000` and `1:30` are text.
"""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from fastrobust_ros.core.params import SPECS, Params, describe_unknown
from fastrobust_ros.errors import ParamError, UserError
from fastrobust_ros.recordings.text import guess_encoding

MAX_BYTES = 256 * 1024
MAX_DEPTH = 16
NODE_NAME = "fastrobust"
LIST_CURE = "Write one flat list, and give every number in it a decimal point."

_SECTION = "ros__parameters"
_EVERY_NODE_HAS = re.compile(r"use_sim_time|start_type_description_service|qos_overrides\..*")
_TRUE = re.compile(r"[yY]|[yY]es|YES|[tT]rue|TRUE|[oO]n|ON")
_FALSE = re.compile(r"[nN]|[nN]o|NO|[fF]alse|FALSE|[oO]ff|OFF")
_FLOAT = re.compile(r"[-+]?((\d+\.?\d*|\.\d+)(e[-+]?\d+)?|\.?inf|\.?nan)", re.IGNORECASE | re.ASCII)
_INTEGERS = {16: r"[-+]?0[xX][0-9a-fA-F]+", 8: r"[-+]?0[0-7]*", 10: r"[-+]?[1-9][0-9]{0,17}"}

Sections = dict[str, dict[str, Any]]  # by a node's name or pattern, its parameters as YAML nodes


@dataclass
class ParamFile:
    """The parameters that a file sets for one node."""

    source: str
    values: dict[str, object] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    def apply(self, params: Params | None = None) -> Params:
        try:
            return (params or Params()).updated(self.values)
        except ParamError as error:
            raise ParamError(f"{self.source}: {error}") from error

    def take(self, entries: Iterable[tuple[str, Any]]) -> None:
        """Add names with their YAML nodes."""
        for name, node in entries:
            if name in SPECS:
                self.values[name] = _value(node, f"{self.source}: {name}")
            elif not _EVERY_NODE_HAS.fullmatch(name):
                self.warnings.append(f"{self.source}: {describe_unknown(name)}")


def _scalar(text: str) -> object:
    if _TRUE.fullmatch(text) or _FALSE.fullmatch(text):
        return bool(_TRUE.fullmatch(text))
    for base, pattern in _INTEGERS.items():
        if re.fullmatch(pattern, text):
            return int(text, base)
    return float(re.sub(r"\.(?=[iInN])", "", text)) if _FLOAT.fullmatch(text) else text


def _value(node: Any, what: str) -> object:
    if node is None or node.id == "mapping" or (node.value == "" and not node.style):
        raise UserError(f"{what} has no value. Give it one (empty text is ''), or remove it.")
    if node.id == "sequence":
        return [_value(item, what) for item in node.value]
    return node.value if node.style in ("'", '"') else _scalar(node.value)


def _compose(text: str, source: str) -> list[Any]:
    """The YAML documents in `text`, as trees of untyped nodes."""
    import yaml

    try:
        depth = 0
        for event in yaml.parse(text, yaml.BaseLoader):
            depth += isinstance(event, yaml.CollectionStartEvent)
            depth -= isinstance(event, yaml.CollectionEndEvent)
            where = f"{source}, line {event.start_mark.line + 1 if event.start_mark else 1}"
            if depth > MAX_DEPTH:
                raise UserError(f"{where}: nested deeper than the limit of {MAX_DEPTH} levels.")
            if isinstance(event, yaml.ScalarEvent) and "\ufffd" in event.value:
                raise UserError(f"{where}: {event.value[:40]!r} is not UTF-8. Save it as UTF-8.")
            if isinstance(event, yaml.AliasEvent):
                raise UserError(f"{where}: ROS 2 takes no YAML aliases. Write the value out.")
        return list(yaml.compose_all(text, yaml.BaseLoader))
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        cure = " Use spaces, not tabs." if "'\\t'" in str(error.problem) else ""
        cure += " Replace its non-breaking spaces." if "\xa0" in text else ""
        raise UserError(f"{source}, line {line}: not valid YAML: {error.problem}.{cure}") from error
    except yaml.YAMLError as error:
        raise UserError(f"{source} is not a YAML text file.") from error


def _flatten(mapping: Any, prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, node in mapping.value if mapping.id == "mapping" else ():
        if node.id == "mapping" and f"{prefix}{key.value}" not in SPECS:
            yield from _flatten(node, f"{prefix}{key.value}.")
        else:
            yield f"{prefix}{key.value}", node


def _matches(section: str, node: str) -> bool:
    pattern = re.sub(r"(/\*\*)+", "/**", section)
    pattern = re.escape(pattern).replace(r"/\*\*", r"(/\w+)*").replace(r"/\*", r"/\w+")
    return bool(re.fullmatch(pattern, node))


def _is_filters(name: str, entries: dict[str, Any]) -> bool:
    # Other nodes share a few of our names, such as world_frame, so most of them must be ours.
    telling = [each for each in entries if not _EVERY_NODE_HAS.fullmatch(each)]
    return name.endswith(f"/{NODE_NAME}") or 2 * len(entries.keys() & SPECS) > len(telling)


def _choose_node(sections: Sections, result: ParamFile) -> str:
    """The full name of the node that the file is for."""
    ours = [name for name in sections if name.rpartition("/")[2] in (NODE_NAME, "*", "**")]
    renamed = [name for name in sections if name not in ours and _is_filters(name, sections[name])]
    named = [name for name in ours if name.endswith(f"/{NODE_NAME}")]
    patterns = named or renamed or [name for name in ours if SPECS.keys() & sections[name].keys()]
    examples = {re.sub(r"/\*\*?$", f"/{NODE_NAME}", name).replace("/**", "") for name in patterns}
    examples = {name.replace("*", "any") for name in examples}
    fitting = sorted(e for e in examples if all(_matches(name, e) for name in patterns))
    if not fitting and (patterns or not ours):
        choices = " or ".join(f"--node {name}" for name in sorted(examples) or sections)
        raise UserError(f"{result.source}: which node's parameters are meant? Pass {choices}")
    if renamed and not named:
        result.warnings.append(
            f"{result.source}: took the parameters of {fitting[0]}. A node reads them only "
            f"under its own name, which is {NODE_NAME} unless you change it."
        )
    return fitting[0] if fitting else f"/{NODE_NAME}"


def read_sections(path: str, warnings: list[str]) -> Sections:
    """Raises with the line and the cure, if the file is not laid out as ROS 2 wants."""
    with Path(path).open("rb") as file:
        raw = file.read(MAX_BYTES + 1)
    if len(raw) > MAX_BYTES:
        raise UserError(f"{path} is over the limit of {MAX_BYTES // 1024} KiB for parameter files.")
    if (encoding := guess_encoding(raw)) != "utf-8-sig":
        warnings.append(f"{path} is not UTF-8, so the node may refuse it. Save it as UTF-8.")
    # A code page can only be guessed, so nothing but the comments may depend on it.
    text = raw.decode(encoding if encoding.startswith("utf") else "ascii", errors="replace")
    sections: Sections = {}
    stray: dict[str, Any] = {}  # the entries that stand outside any node's parameters

    def gather(mapping: Any, name: str) -> None:
        for key, node in mapping.value if mapping.id == "mapping" else ():
            if key.value == _SECTION:
                sections.setdefault(name, {}).update(_flatten(node))
            elif node.id == "mapping":
                gather(node, f"{name}/{str(key.value).strip('/')}")
            else:
                stray[str(key.value)] = node

    for document in _compose(text, path):
        gather(document, "")
    layout = f"under `{NODE_NAME}:` and then `{_SECTION}:`, each indented further"
    if not sections or "" in sections:
        raise UserError(f"{path} has no node's parameters. ROS 2 wants them {layout}.")
    for name, entry in stray.items():
        if entry.value:
            where = f"{path}, line {entry.start_mark.line + 1}"
            raise UserError(f"{where}: {name} is outside `{_SECTION}`. It belongs {layout}.")
    return sections


def load(path: Path | str, node: str | None = None) -> ParamFile:
    """Read the parameters of `node`, a full name; by default, of the one that the file is for."""
    result = ParamFile(str(path))
    sections = read_sections(result.source, result.warnings)
    full_name = f"/{node.strip('/')}" if node else _choose_node(sections, result)
    matching = [entries for name, entries in sections.items() if _matches(name, full_name)]
    if not matching:
        raise UserError(f"{path} has nothing for --node {full_name}, only {', '.join(sections)}")
    # As in rclpy, a later section wins, whether or not it has a wildcard.
    result.take({name: value for entries in matching for name, value in entries.items()}.items())
    for name, value in result.values.items():
        if isinstance(value, list) and set(map(type, value)) not in ({int}, {float}, {str}):
            result.warnings.append(f"{path}: the node may refuse {name}. {LIST_CURE}")
    return result


def passed_over(path: str, node: str) -> str | None:
    """A warning if the file has the filter's parameters, but none that ROS gives to `node`."""
    sections = read_sections(path, [])
    others = [n for n in sections if _is_filters(n, sections[n]) and not _matches(n, node)]
    if not others or any(_matches(n, node) and SPECS.keys() & sections[n].keys() for n in sections):
        return None
    return (
        f"Ignoring {path}: its parameters are for {', '.join(others)}, and this node is {node}. "
        f"Put them under `{node}:`, or under `/**:` for any node."
    )


def from_assignments(assignments: Iterable[str]) -> ParamFile:
    """Read `name:=value` pairs, as `--ros-args -p` takes them."""
    result = ParamFile("-p")
    for assignment in assignments:
        match = re.fullmatch(r"([^:=]+):?=(.*)", assignment)
        if not match:
            raise UserError(f"-p takes NAME:=VALUE, such as beta:=0.1, not {assignment!r}.")
        documents = _compose(match[2], f"-p {assignment}")
        result.take([(match[1].strip(), documents[0] if documents else None)])
    return result
