"""The Earth's field at a place, today, by the World Magnetic Model."""

import datetime
import math
from typing import NamedTuple

from ..errors import UserError

_EQUATORIAL = math.radians(10.0)  # a building bends the field by as much


class Earth(NamedTuple):
    declination: float
    dip: float
    strength: float  # tesla

    @property
    def hemisphere(self) -> str | None:
        return None if abs(self.dip) < _EQUATORIAL else "north" if self.dip > 0 else "south"


def field_at(latitude: float, longitude: float) -> Earth:
    if not (abs(latitude) <= 90 and -180 <= longitude <= 360):
        raise UserError("--location takes latitude, then longitude, in degrees: 52.0 4.37")
    from pygeomag import GeoMag, decimal_year_from_date

    year = decimal_year_from_date(datetime.date.today())
    field = GeoMag().calculate(latitude, longitude, 0, year, allow_date_outside_lifespan=True)
    return Earth(math.radians(field.d), math.radians(field.i), field.f * 1e-9)
