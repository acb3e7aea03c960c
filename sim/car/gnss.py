"""A GNSS receiver: NMEA sentences once a second, with an error that wanders."""

import datetime
import math
import random

import pynmea2

from onboard.roads.geo import M_PER_DEGREE
from onboard.units import MPS_PER_KNOT

# The date on which every simulated drive starts.
EPOCH = datetime.datetime(2026, 6, 1, 8, tzinfo=datetime.UTC)
_ERROR_M = 2.5
_ERROR_KEPT_EACH_SECOND = 0.9
_COURSE_ERROR_DEG = 3.0


class Receiver:
    def __init__(self, seed: int) -> None:
        self._random = random.Random(seed)
        self._error_m = [self._random.gauss(0, _ERROR_M) for _ in "en"]
        self.has_fix = True
        self.north_m = self.date_error_days = 0.0  # faults

    def sentences(
        self,
        now_s: float,
        lon: float,
        lat: float,
        speed_mps: float,
        course_deg: float,
        sees_sky: bool = True,
    ) -> bytes:
        moment = EPOCH + datetime.timedelta(self.date_error_days, round(now_s))
        clock, date = f"{moment:%H%M%S}.00", f"{moment:%d%m%y}"
        if not (self.has_fix and sees_sky):
            return _line(pynmea2.RMC("GN", "RMC", (clock, "V", *[""] * 6, date, "", "", "N")))
        gauss, kept = self._random.gauss, _ERROR_KEPT_EACH_SECOND
        self._error_m = [
            kept * e + gauss(0, _ERROR_M * math.sqrt(1 - kept**2)) for e in self._error_m
        ]
        lon += self._error_m[0] / M_PER_DEGREE / math.cos(math.radians(lat))
        lat += (self._error_m[1] + self.north_m) / M_PER_DEGREE
        place = (_minutes(lat, 2), "NS"[lat < 0], _minutes(lon, 3), "EW"[lon < 0])
        knots = f"{abs(speed_mps + gauss(0, 0.1)) / MPS_PER_KNOT:.2f}"
        course = (
            f"{(course_deg + gauss(0, _COURSE_ERROR_DEG)) % 360:.1f}" if speed_mps > 0.5 else ""
        )
        rmc = pynmea2.RMC("GN", "RMC", (clock, "A", *place, knots, course, date, "", "", "A"))
        gga = pynmea2.GGA("GN", "GGA", (clock, *place, "1", "09", "1.0", "", "M", "", "M", "", ""))
        return _line(rmc) + _line(gga)


def _minutes(degrees: float, digits: int) -> str:
    whole, minutes = divmod(round(abs(degrees) * 60, 5), 60)
    return f"{whole:0{digits}.0f}{minutes:08.5f}"


def _line(sentence: pynmea2.NMEASentence) -> bytes:
    return f"{sentence}\r\n".encode()
