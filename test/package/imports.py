"""What the source imports, read from its syntax, late imports included."""

import ast
import importlib.util
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
PACKAGE = "fastrobust_ros"
STANDARD = sys.stdlib_module_names | {"compression"}  # the latter since Python 3.14


def imported_by(source, package=""):
    """Every dotted name that is imported; for `from a import b`, `a.b`."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{base}.{alias.name}" for alias in node.names)


def imports_under(folder):
    """Pairs of a file and a name that it imports."""
    files = sorted((ROOT / folder).rglob("*.py"))
    assert files
    for file in files:
        path = file.relative_to(ROOT)
        for name in imported_by(file.read_bytes(), ".".join(path.parent.parts)):
            yield path.as_posix(), name


def third_party(folder):
    """Pairs of a file and a top-level module that is neither Python's nor this project's."""
    pairs = {(file, name.partition(".")[0]) for file, name in imports_under(folder)}
    ours = {PACKAGE, "test", "benchmarks", "compile_core", "compiler"}
    return {(file, name) for file, name in pairs if name not in STANDARD | ours}
