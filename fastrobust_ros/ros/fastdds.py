"""One Fast DDS setting for the executable, made only if the user has no profile of their own.

After each reliable message, Fast DDS wakes a timer thread to end the time in which it ignores
requests to resend. That time is 0 by default, and the waking is a fifth of the node's CPU at
1 kHz. At 5 ms one waking serves many messages, and a reader waits that long before it asks.
"""

import contextlib
import os
import tempfile
from collections.abc import Iterator
from pathlib import Path

# Version 3 renamed the library, the environment variable and the setting.
_SETTINGS = {"FASTDDS": "nack_supression_duration", "FASTRTPS": "nackSupressionDuration"}
_PROFILE = """<profiles xmlns="http://www.eprosima.com">
<data_writer profile_name="fastrobust" is_default_profile="true">
<times><{0}><sec>0</sec><nanosec>5000000</nanosec></{0}></times>
</data_writer>
</profiles>"""


def _library() -> str | None:
    """Which Fast DDS is loaded; None with another middleware, or outside Linux."""
    from rclpy.utilities import get_rmw_implementation_identifier

    if "fastrtps" not in get_rmw_implementation_identifier():  # which loads the library
        return None
    maps = Path("/proc/self/maps")
    loaded = maps.read_bytes() if maps.exists() else b""
    return next((name for name in _SETTINGS if f"/lib{name.lower()}.so".encode() in loaded), None)


@contextlib.contextmanager
def cheaper_publishing() -> Iterator[None]:
    """Put this around `rclpy.init` and the making of the first node."""
    has_own = any(
        f"{name}_DEFAULT_PROFILES_FILE" in os.environ
        or Path(f"DEFAULT_{name}_PROFILES.xml").exists()
        for name in _SETTINGS
    )
    with contextlib.ExitStack() as undo:
        with contextlib.suppress(OSError):  # the node runs without it, on a read-only disk too
            if not has_own and (name := _library()):
                profile = undo.enter_context(tempfile.NamedTemporaryFile("w", suffix=".xml"))
                print(_PROFILE.format(_SETTINGS[name]), file=profile, flush=True)
                os.environ[f"{name}_DEFAULT_PROFILES_FILE"] = profile.name
                undo.callback(os.environ.pop, f"{name}_DEFAULT_PROFILES_FILE", None)
        yield
