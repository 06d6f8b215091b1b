import ast
import subprocess
import sys

import pytest

from test.package.imports import PACKAGE, ROOT, imported_by, imports_under, third_party

# Each layer, and the others that it may import besides `findings`.
LAYERS = {
    "findings": set(),
    "core": set(),
    "messages": {"core"},
    "recordings": {"core", "messages"},
    "analysis": {"core", "messages", "recordings"},
    "study": {"core"},
    "ros": {"core", "messages", "recordings"},
    "cli": {"core", "messages", "recordings", "analysis", "study", "ros"},
}
HEAVY = {"matplotlib", "rclpy", "rosbags", "scipy", "tqdm", "yaml"}


def is_ros(name):
    return name in ("rclpy", "launch", "launch_ros") or name.endswith(
        ("_msgs", "_srvs", "_interfaces")
    )


def loaded_by(code):
    report = "import sys; print(*{name.partition('.')[0] for name in sys.modules})"
    command = [sys.executable, "-c", f"{code}\n{report}"]
    return set(subprocess.check_output(command, cwd=ROOT, text=True).split())


def test_late_and_relative_imports_are_seen():
    source = "def f():\n    import rclpy.node\n    from ..ros import node\n    from . import x"
    assert list(imported_by(source, "a.core")) == ["rclpy.node", "a.ros.node", "a.core.x"]


def test_every_subpackage_has_a_rule():
    assert {file.parent.name for file in (ROOT / PACKAGE).glob("*/__init__.py")} == set(LAYERS)


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_point_inward(layer):
    barred = tuple(
        f"{PACKAGE}.{other}." for other in LAYERS.keys() - LAYERS[layer] - {layer, "findings"}
    )
    found = imports_under(f"{PACKAGE}/{layer}")
    assert [(file, name) for file, name in found if f"{name}.".startswith(barred)] == []


def test_the_core_needs_only_numpy():
    assert {name for _, name in third_party(f"{PACKAGE}/core")} == {"numpy"}


def test_only_the_ros_layer_imports_ros():
    assert {file.split("/")[1] for file, name in third_party(PACKAGE) if is_ros(name)} == {"ros"}


def test_the_library_loads_nothing_heavy():
    loaded = loaded_by(f"import {PACKAGE}; {PACKAGE}.Estimator()")
    assert "numpy" in loaded
    assert not loaded & HEAVY


@pytest.mark.parametrize(
    "command", ["fuse", "play", "demo", "check", "calibrate", "compare", "paper"]
)
def test_a_command_loads_nothing_heavy_before_it_runs(command):
    assert not loaded_by(f"import {PACKAGE}.cli.main, {PACKAGE}.cli.{command}") & HEAVY


@pytest.mark.parametrize("command", ["play", "demo"])
def test_without_ros_a_command_that_needs_it_says_so_in_one_line(command):
    pytest.importorskip("matplotlib")
    absent = {name for _, name in third_party(PACKAGE) if is_ros(name)}
    code = f"import sys; sys.modules.update(dict.fromkeys({absent})); import {PACKAGE}.__main__"
    line = [sys.executable, "-c", code, command, "some.bag"]
    result = subprocess.run(line, cwd=ROOT, capture_output=True, text=True)
    assert result.returncode == 2
    assert "needs ROS 2" in result.stderr.splitlines()[-1]


# Each folder of the core, and what else of the core it may import.
CORE_FOLDERS = {
    "maths": set(),
    "input": {"maths"},
    "extended": {"maths", "input"},
    "health": {"maths", "input", "extended"},
    "smoothing": {"maths", "input", "extended"},
}


def test_every_folder_of_the_core_has_a_rule():
    folders = (ROOT / PACKAGE / "core").glob("*/__init__.py")
    assert {file.parent.name for file in folders} == set(CORE_FOLDERS)


@pytest.mark.parametrize("folder", CORE_FOLDERS)
def test_data_goes_one_way_through_the_core(folder):
    names = (name.split(".") for _, name in imports_under(f"{PACKAGE}/core/{folder}"))
    used = {".".join(name[1:3]) for name in names if name[0] == PACKAGE}
    assert used <= {f"core.{other}" for other in CORE_FOLDERS[folder] | {folder}}


def test_the_kalman_filter_knows_nothing_of_imus():
    source = (ROOT / PACKAGE / "core/extended/kalman.py").read_text("utf-8")
    names = imported_by(source, f"{PACKAGE}.core.extended")
    assert {name.split(".")[2] for name in names if name.startswith(PACKAGE)} == {"maths"}


def foreign_writes(source):
    """The lines that assign to an attribute of anything but `self`, or to an item of one."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Attribute | ast.Subscript) and isinstance(node.ctx, ast.Store):
            target = node
            while isinstance(target, ast.Subscript):
                target = target.value
            if isinstance(target, ast.Attribute) and ast.unparse(target.value) != "self":
                yield node.lineno


def test_a_write_to_another_object_is_seen():
    source = "self.a = self.b[0] = c[0] = 1\nd.e += 1\nx, self.f.g = 1, 2\nself.h.i[0] = 1"
    assert sorted(foreign_writes(source)) == [2, 3, 4]


def test_no_code_in_the_core_assigns_to_another_objects_attribute():
    files = sorted((ROOT / PACKAGE / "core").rglob("*.py"))
    assert [(f.name, n) for f in files for n in foreign_writes(f.read_text("utf-8"))] == []
