"""Compile the core with Cython. Run this file to build in place; setup.py calls `extensions`.

The core is ordinary annotated Python. This joins its modules into one, so that the C compiler can
inline across them, and restates the annotations as C types. The core keeps to these rules:

- Every attribute is annotated once, where it is assigned. `[value] * N` becomes a C array.
- Annotated names at the top of a module are constants. No two modules define the same name.
- A function whose arguments and result all have C types does not raise.
- Only the public methods of `Pipeline` can be called from Python.
"""

import ast
import runpy
import sys
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parent
CORE = ROOT / "fastrobust_ros" / "core"
PUBLIC_CLASS = "Pipeline"
C_TYPES = {
    "float": "cython.double",
    "int": "cython.longlong",
    "bool": "cython.bint",
    "Vec3": "tuple[cython.double, cython.double, cython.double]",
    "Quat": "tuple[cython.double, cython.double, cython.double, cython.double]",
    "FloatView": "cython.double[::1]",
    "IntView": "cython.longlong[::1]",
}
HEADER = """\
# cython: language_level=3, infer_types=True, cdivision=True, cpow=True, auto_pickle=False
# cython: boundscheck=False, wraparound=True, initializedcheck=False, embedsignature=True
import cython
from cython.cimports.libc.math import INFINITY as inf, atan2, cos, exp, sin, sqrt, tan
"""


def parse(text: str) -> Any:
    statement: Any = ast.parse(text).body[0]
    return statement.value if isinstance(statement, ast.Expr) else statement


class Restater(ast.NodeTransformer):
    def __init__(self) -> None:
        self.constants: dict[str, Any] = {}
        self.classes: set[str] = set()
        self.fields: dict[str, str] = {}
        self.owner = ""

    def c_type(self, annotation: ast.expr | None) -> str:
        name = ast.unparse(annotation) if annotation else "object"
        return name if name in self.classes else C_TYPES.get(name, "object")

    def visit_Name(self, node: ast.Name) -> Any:
        if node.id not in self.constants:
            return node
        value = self.constants[node.id]
        if isinstance(value, int) and abs(value) >= 2**31:  # Cython would make it a Python object
            return parse(f"cython.cast(cython.longlong, {value})")
        return parse(f"({value!r})")

    def visit_Assign(self, node: ast.Assign) -> Any:
        """Cython keeps a local truth value as a Python object, unless it is told the type."""
        self.generic_visit(node)
        (target, *others), value = node.targets, node.value
        last = value.values[-1] if isinstance(value, ast.BoolOp) else value
        if isinstance(target, ast.Name) and isinstance(last, ast.Compare) and not others:
            return ast.AnnAssign(target, parse("cython.bint"), value, 1)
        return node

    def visit_arg(self, node: ast.arg) -> ast.arg:
        node.annotation = node.annotation and parse(self.c_type(node.annotation))
        return node

    def visit_AnnAssign(self, node: ast.AnnAssign) -> Any:
        assert node.value
        value, kind = self.visit(node.value), self.c_type(node.annotation)
        if not isinstance(node.target, ast.Attribute):
            return ast.AnnAssign(node.target, parse(kind), value, 1)
        name = node.target.attr
        if isinstance(node.annotation, ast.Subscript) and isinstance(value, ast.BinOp):
            assert isinstance(value.left, ast.List)
            length, filler = ast.unparse(value.right), ast.unparse(value.left.elts[0])
            self.fields[name] = f"{self.c_type(node.annotation.slice)}[{length}]"
            return parse(f"for _slot in range({length}): self.{name}[_slot] = {filler}")
        self.fields[name] = kind
        return ast.Assign([node.target], value, lineno=0)

    def visit_FunctionDef(self, node: ast.FunctionDef) -> ast.FunctionDef:
        kinds = [self.c_type(arg.annotation) for arg in node.args.args if arg.arg != "self"]
        result = "cython.void" if ast.unparse(node.returns or node) == "None" else ""
        result = result or self.c_type(node.returns)
        self.generic_visit(node)
        node.returns = None
        if node.name.startswith("__") or (self.owner == PUBLIC_CLASS and node.name[0] != "_"):
            return node
        node.returns = parse(result)
        decorators = ["cython.cfunc"]
        if self.owner != PUBLIC_CLASS:
            decorators.append("cython.inline")
        if "object" not in (*kinds, result):
            decorators.append("cython.exceptval(check=False)")
        node.decorator_list = [parse(decorator) for decorator in decorators]
        return node

    def visit_ClassDef(self, node: ast.ClassDef) -> ast.ClassDef:
        self.owner, self.fields = node.name, {}
        self.generic_visit(node)
        after_docstring = 1 if ast.get_docstring(node) else 0
        declared = [parse(f"{name}: {kind}") for name, kind in self.fields.items()]
        node.body[after_docstring:after_docstring] = declared
        final = [] if node.name == PUBLIC_CLASS else ["cython.final", "cython.no_gc"]
        node.decorator_list = [parse(decorator) for decorator in (*final, "cython.cclass")]
        self.classes.add(node.name)
        self.owner = ""
        return node


def joined_source() -> str:
    backend = runpy.run_path(str(CORE / "backend.py"))
    restater, defined = Restater(), set()
    parts = [HEADER, f"SOURCE_HASH = {backend['source_hash']()!r}"]
    for module in backend["MODULES"]:
        for node in ast.parse((CORE / f"{module}.py").read_text("utf-8")).body:
            name = getattr(node, "name", "") or getattr(getattr(node, "target", None), "id", "")
            if name in defined:
                raise ValueError(f"{module}.py defines {name} again: rename it")
            defined |= {name} - {""}
            if isinstance(node, ast.AnnAssign) and node.value:
                restater.constants[name] = eval(ast.unparse(node.value), {}, restater.constants)
            elif isinstance(node, ast.ClassDef | ast.FunctionDef):
                parts.append(ast.unparse(restater.visit(node)))
            elif isinstance(node, ast.ImportFrom) and node.module not in (
                "math",
                "maths.quaternion",
                *backend["MODULES"],
            ):
                parts.append(ast.unparse(node))
    return "\n\n".join(parts) + "\n"


def extensions(optional: bool = True) -> list[Any]:
    """The compiled core, for `ext_modules`. Empty where there is no Cython 3.1."""
    from setuptools import Extension

    try:
        import Cython
        from Cython.Build import cythonize
    except ImportError:
        return []
    if tuple(int(part) for part in Cython.__version__.split(".")[:2]) < (3, 1):
        return []
    source, text = Path("build", "core", "_compiled.py"), joined_source()
    source.parent.mkdir(parents=True, exist_ok=True)
    if not source.exists() or source.read_text("utf-8") != text:
        source.write_text(text, "utf-8")
    flags = (
        []
        if sys.platform == "win32"
        else ["-O2", "-g0", "-w", "-fno-math-errno", "-ffp-contract=off"]
    )
    extension = Extension("fastrobust_ros.core._compiled", [str(source)], extra_compile_args=flags)
    (compiled,) = cythonize([extension], quiet=True)
    compiled.optional = optional
    return [compiled]


if __name__ == "__main__":
    import os

    from setuptools import Distribution

    os.chdir(ROOT)
    modules = extensions(optional=False) or sys.exit("this needs Cython: pip install 'Cython>=3.1'")
    distribution = Distribution({"ext_modules": modules, "packages": []})
    distribution.get_option_dict("build_ext")["inplace"] = ("script", "1")
    distribution.run_command("build_ext")
