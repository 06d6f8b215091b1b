"""Which core runs: pipeline.py as it is, or the build that compile_core.py makes of it.

This file imports nothing of the package, so that the build can read it before numpy is there.
"""

import functools
import hashlib
import importlib
import os
import warnings
from pathlib import Path
from typing import Any


def source_hash(folder: Path, sources: list[str]) -> str:
    """Empty if one of the files is gone."""
    try:
        return hashlib.sha256(
            b"".join((folder / name).read_bytes() for name in sources)
        ).hexdigest()
    except OSError:
        return ""


@functools.cache
def _choose() -> tuple[Any, str]:
    wanted = os.environ.get("FASTROBUST_CORE", "")
    if wanted not in ("", "plain", "compiled"):
        raise ImportError(
            f"FASTROBUST_CORE is {wanted!r}: set it to plain or compiled, or unset it"
        )
    why = "FASTROBUST_CORE=plain"
    if wanted != "plain":
        try:
            compiled = importlib.import_module("._compiled", __package__)
        except ImportError:
            why = "no compiled core is built"
        else:
            sources = getattr(compiled, "SOURCES", [])
            if source_hash(Path(__file__).parent, sources) == compiled.SOURCE_HASH:
                return compiled, "compiled"
            why = "the compiled core is older than its source"
            if not wanted:
                warnings.warn(f"{why}, so the plain one runs: run compile_core.py", stacklevel=1)
        if wanted:
            raise ImportError(f"FASTROBUST_CORE is compiled, but {why}: run compile_core.py")
    return importlib.import_module(".pipeline", __package__), f"plain ({why})"


def load_pipeline() -> Any:
    return _choose()[0].Pipeline


def describe() -> str:
    """`compiled`, or `plain` and why."""
    return _choose()[1]
