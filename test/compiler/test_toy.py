"""The compiled form of a program gives what the program itself gives."""

import copy
import importlib.util
import pickle
import sys
from pathlib import Path

import pytest

import compile_core
from compiler.expressions import Context
from compiler.program import Program
from fastrobust_ros.core.backend import source_hash

from .toy import pipeline

pytest.importorskip("Cython")
TOY = Path(pipeline.__file__).parent


@pytest.fixture(scope="module")
def lines():
    return compile_core.source_lines(Context(Program(TOY, pipeline.__package__, "pipeline")))


@pytest.fixture(scope="module")
def compiled(lines, tmp_path_factory):
    folder = tmp_path_factory.mktemp("toy")
    extension = compile_core.cythonized(lines, "compiled_toy", folder / "compiled_toy.pyx")
    extension.extra_compile_args = [*extension.extra_compile_args, "-O0"]
    compile_core.build([extension], build_lib=str(folder), build_temp=str(folder))
    (library,) = folder.glob("compiled_toy*.so")
    spec = importlib.util.spec_from_file_location("compiled_toy", library)
    module = sys.modules["compiled_toy"] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    yield module
    del sys.modules["compiled_toy"]


@pytest.mark.parametrize(
    ("method", "calls"),
    [
        ("names", [()]),
        ("add", [(0, 1.0), (3,), (4, -2.5)]),
        ("whole_numbers", [(7, 2), (-7, 2), (7, -2), (-8, -2), (0, 3)]),
        ("fractions", [(2.5, 2.0), (-3.5, 2.0), (0.0, -1.5), (7.25, -2.0)]),
        ("tuples", [((3.0, 4.0, 12.0), 1), ((0.0, 1.0, 0.0), 2)]),
    ],
)
def test_results_equal_pythons(compiled, method, calls):
    ours, plain = compiled.Pipeline(), pipeline.Pipeline()
    for arguments in calls:
        assert getattr(ours, method)(*arguments) == getattr(plain, method)(*arguments)
        assert ours.total == plain.total


def test_a_function_of_python_values_can_raise(compiled):
    with pytest.raises(ValueError, match="negative"):
        compiled.Pipeline().checked(-1)


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda it: pickle.loads(pickle.dumps(it))])
def test_every_kind_of_attribute_is_copied(compiled, clone):
    first = compiled.Pipeline()
    first.add(1, 4.0)
    second = clone(first)
    assert first.add(2, 1.0) == second.add(2, 1.0)


def test_a_pickle_of_other_attributes_is_refused(compiled):
    layout, *rest = compiled.Pipeline().__reduce__()[2]
    for state in ((layout + 1, *rest), vars(pipeline.Pipeline())):
        with pytest.raises(pickle.UnpicklingError, match="another version"):
            compiled.Pipeline().__setstate__(state)


def test_locals_have_c_types(lines):
    declared = {text.strip() for text, _ in lines}
    assert {"cdef double* row_", "cdef double[5] copied_", "cdef bint by_"} <= declared
    objects = {text for text in declared if text.startswith("cdef object")}
    assert objects == {"cdef object cells_", "cdef object history_"}


def test_the_hash_covers_every_compiled_source(compiled, tmp_path):
    expected = ["maths/vectors.py", "parts/__init__.py", "parts/store.py", "pipeline.py"]
    assert expected == compiled.SOURCES
    assert source_hash(TOY, expected) == compiled.SOURCE_HASH
    assert source_hash(TOY, expected[1:]) != compiled.SOURCE_HASH
    assert source_hash(tmp_path, expected) != compiled.SOURCE_HASH
