"""Compile the core with Cython. Run this file to build in place; setup.py calls `extensions`.

The core is ordinary annotated Python. compiler/ follows the imports of core/pipeline.py, and
restates all that it finds as one Cython module. docs/development.md says what it accepts.
"""

import contextlib
import io
import os
import re
import runpy
import sys
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parent
sys.path.insert(0, str(ROOT))  # pip runs setup.py without its folder on the path

from compiler.expressions import Context  # noqa: E402
from compiler.module import translate  # noqa: E402
from compiler.program import CompileError, Program  # noqa: E402
from compiler.statements import Line  # noqa: E402

PACKAGE = "fastrobust_ros.core"
CORE = ROOT.joinpath(*PACKAGE.split("."))
# No fast-math and no fused multiply-add: the results are those of plain Python, bit for bit.
FLAGS = ["-O3", "-g0", "-w", "-fno-math-errno", "-ffp-contract=off"]


def source_lines(context: Context) -> list[Line]:
    import Cython

    program = context.program
    paths = (module.path.relative_to(program.folder) for module in program.modules.values())
    sources = sorted(path.as_posix() for path in paths)
    digest = runpy.run_path(str(CORE / "backend.py"))["source_hash"](program.folder, sources)
    lines = translate(context, int(Cython.__version__.partition(".")[0]))
    return [*lines, (f"SOURCES, SOURCE_HASH = {sources!r}, {digest!r}", "")]


def cythonized(lines: list[Line], name: str, source: Path) -> Any:
    """The extension `name`, by way of the file `source`. Errors point into the Python source."""
    from Cython.Build import cythonize
    from setuptools import Extension

    text = "".join(f"{text}\n" for text, _ in lines)
    source.parent.mkdir(parents=True, exist_ok=True)
    if not source.exists() or source.read_text("utf-8") != text:
        source.write_text(text, "utf-8")
    flags = [] if sys.platform == "win32" else FLAGS
    extension, log = Extension(name, [str(source)], extra_compile_args=flags), io.StringIO()
    try:
        with contextlib.redirect_stderr(log):
            return cythonize([extension], quiet=True)[0]
    except Exception as error:
        source.unlink()
        found = re.findall(r"^(?!warning).*\.pyx:(\d+):\d+: (.*)", log.getvalue(), re.MULTILINE)
        reasons = dict.fromkeys(f"{lines[int(number) - 1][1]}: {why}" for number, why in found)
        raise CompileError("\n".join(reasons) or f"{log.getvalue()}{error}") from None


def extensions(optional: bool = True) -> list[Any]:
    """The compiled core, for `ext_modules`. Empty without Cython, or if it is unwanted."""
    if optional and os.environ.get("FASTROBUST_CORE") == "plain":
        return []
    try:
        import Cython
    except ImportError:
        return []
    lines = source_lines(Context(Program(CORE, PACKAGE, "pipeline")))
    source = Path("build", f"cython-{Cython.__version__}", "_compiled.pyx")
    extension = cythonized(lines, f"{PACKAGE}._compiled", source)
    extension.optional = optional
    return [extension]


def build(modules: list[Any], **options: str) -> None:
    """The options are those of `build_ext`."""
    from setuptools import Distribution

    distribution = Distribution({"ext_modules": modules, "packages": []})
    for name, value in options.items():
        distribution.get_option_dict("build_ext")[name] = ("script", value)
    distribution.run_command("build_ext")


if __name__ == "__main__":
    os.chdir(ROOT)
    try:
        build(extensions(optional=False) or sys.exit("this needs: pip install Cython"), inplace="1")
    except CompileError as error:
        sys.exit(str(error))
