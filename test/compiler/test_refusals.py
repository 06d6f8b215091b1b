"""What the compiler cannot keep the meaning of, it refuses with file, line and reason."""

import textwrap

import pytest

import compile_core
from compiler.expressions import Context
from compiler.program import CompileError, Program

pytest.importorskip("Cython")

HEAD = """\
import math
class Pipeline:
    def __init__(self) -> None:
        self.row: list[float] = [0.0] * 3
        self.other: list[float] = [0.0] * 3
        self.count: int = 0
    def _step(self, x: float, n: int) -> None:
"""


def refusal(folder, source):
    """The reason, once the error is seen to point at the last line."""
    path = folder / "pipeline.py"
    path.write_text(f"{HEAD}{source}\n")
    with pytest.raises(CompileError) as caught:
        lines = compile_core.source_lines(Context(Program(folder, "toy", "pipeline")))
        compile_core.cythonized(lines, "refused", folder / "refused.pyx")
    place, _, reason = str(caught.value).partition(": ")
    assert place == f"{path}:{len(path.read_text().splitlines())}"
    return reason


@pytest.mark.parametrize(
    ("statement", "words"),
    [
        ("self.new = x", "no attribute new: annotate it"),
        ("self.count = x", "x is float, but int is needed"),
        ("self.count: float = x", "two types"),
        ("self.row = self.other", "cannot be shared"),
        ("self.row = [0.0] * 4", "keeps its length"),
        ("self.more: list[float] = [0.0] * n", "n is not a constant"),
        ("self.row.append(x)", "fixed length"),
        ("x = self.row[-1]", "outside the array"),
        ("x = self.row[3]", "outside the array"),
        ("y = self.row[1:]", "one int"),
        ("x = sum(self.row)", "can only be indexed"),
        ("a, b = x, x, x", "3 values go to 2 names"),
        ("x = math.hypot(x, x)", "only these are compiled"),
        ("x = missing", "missing is not defined"),
        ("self._step(x)", "_step needs n"),
        ("self._step(x, n, m=1)", "not the arguments of _step"),
        ("f = self._step", "can only be called"),
        ("f = lambda: x", "Lambda is not compiled"),
        ("n = 2**n", "exponent"),
        ("raise ValueError", "cannot raise"),
        ("with x: pass", "With is not compiled"),
        ("x = (", "never closed"),
    ],
)
def test_a_statement(tmp_path, statement, words):
    assert words in refusal(tmp_path, textwrap.indent(statement, 8 * " "))


@pytest.mark.parametrize(
    ("source", "words"),
    [
        ("from .absent import thing", "no module toy.absent"),
        ("from math import *", "not with *"),
        ("print(1)", "only imports, constants and definitions"),
        ("class Pipeline: pass", "defined twice"),
        ("class Child(Pipeline): pass", "no base class"),
        ("class Other: SIZE = 3", "only methods"),
        ("def f(x): pass", "annotate every argument"),
        ("def f(*x: int) -> None: pass", "name each argument"),
    ],
)
def test_a_definition(tmp_path, source, words):
    assert words in refusal(tmp_path, f"        pass\n{source}")


def test_cythons_own_error_points_into_the_python_source(tmp_path):
    assert "double" in refusal(tmp_path, "        x = x & x")
