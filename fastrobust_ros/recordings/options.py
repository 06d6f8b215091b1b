"""What a user can say about a recording. Each option is also a flag of the commands."""

from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

from fastrobust_ros.errors import UserError


def _option(kind: str, metavar: str, text: str, **settings: object) -> Any:
    return field(
        default=None, metadata={"kind": kind, "metavar": metavar, "help": text, **settings}
    )


@dataclass(frozen=True)
class ReadOptions:
    """None means: take it from the file."""

    imu_topic: str | None = _option("a bag", "TOPIC", "the Imu topic")
    mag_topic: str | None = _option("a bag", "TOPIC", "the magnetometer's topic, or `none`")
    odom_topic: str | None = _option("a bag", "TOPIC", "the wheel odometry's topic, or `none`")
    time_column: str | None = _option("CSV", "COLUMN", "a name, or a number from 1")
    gyro_columns: str | None = _option("CSV", "X,Y,Z", "three names or numbers")
    accel_columns: str | None = _option("CSV", "X,Y,Z", "three names or numbers")
    mag_columns: str | None = _option("CSV", "X,Y,Z", "three names or numbers, or `none`")
    speed_column: str | None = _option("CSV", "COLUMN", "the vehicle's forward speed, as odometry")
    time_unit: str | None = _option("CSV", "UNIT", "s, ms, us or ns")
    gyro_unit: str | None = _option("CSV", "UNIT", "rad/s, deg/s, mdps or mrad/s")
    accel_unit: str | None = _option("CSV", "UNIT", "m/s^2, g or mg")
    mag_unit: str | None = _option("CSV", "UNIT", "T, mT, uT, nT, gauss, mgauss or a.u.")
    speed_unit: str | None = _option("CSV", "UNIT", "m/s, cm/s, mm/s, km/h, mph or knots")
    sample_rate: float | None = _option("CSV", "HZ", "in place of a time column", type=float)
    delimiter: str | None = _option("CSV", "CHAR", "between cells; also `tab` or `space`")
    decimal: str | None = _option("CSV", "CHAR", "the decimal mark: . or ,", choices=(".", ","))
    date_order: str | None = _option("CSV", "ORDER", "dmy or mdy", choices=("dmy", "mdy"))
    encoding: str | None = _option("CSV", "NAME", "such as utf-8, cp1252 or shift_jis")
    frame_id: str | None = _option("CSV", "FRAME", "for the messages made from it (imu_link)")

    def require_kind(self, kind: str, path: Path) -> None:
        """Refuse an option that would have no effect on this kind of recording."""
        for option in fields(self):
            if getattr(self, option.name) is None or option.metadata["kind"] == kind:
                continue
            flag = "--" + option.name.replace("_", "-")
            cure = "Leave it out."
            if option.name in ("gyro_unit", "accel_unit"):
                cure = f"Set the parameter instead: -p {option.name}:={getattr(self, option.name)}"
            if option.name == "odom_topic" and kind == "CSV":
                cure = "Pass --speed-column instead."
            raise UserError(f"{flag} is for {option.metadata['kind']}; {path} is {kind}. {cure}")
