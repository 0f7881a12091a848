"""Python's dates, times and durations as the numbers and attributes that R has for them."""

import datetime
from collections.abc import Sequence
from typing import Any

import numpy as np

from simstudy.engine.r import wire
from simstudy.engine.r.values import Attributes

TIME_TYPES = (datetime.date, datetime.timedelta, np.datetime64, np.timedelta64)


def from_array(values: np.ndarray, zone: datetime.tzinfo | None = None) -> tuple[Any, Attributes]:
    """Convert datetime64 values, which count from 1970 in UTC, or timedelta64 values.

    Days give a Date. A time with no zone is taken to be in UTC, so that its clock time is kept.
    """
    is_in_days = np.datetime_data(values.dtype)[0] in ("Y", "M", "W", "D")
    unit = np.timedelta64(1, "D" if is_in_days else "s")
    attributes: Attributes = {"class": ["POSIXct", "POSIXt"], "tzone": _zone_name(zone)}
    if values.dtype.kind == "m":
        attributes = {"class": "difftime", "units": "days" if is_in_days else "secs"}
    else:
        values = values - np.datetime64(0, "D")
        if is_in_days:
            attributes = {"class": "Date"}
    return np.where(np.isnat(values), wire.NA_REAL, values / unit), attributes


def from_objects(items: Sequence[Any]) -> tuple[Any, Attributes]:
    """Convert Python's own dates, times or durations, among which None is NA."""
    known = [item for item in items if item is not None]
    if all(isinstance(item, np.datetime64 | np.timedelta64) for item in known):
        return from_array(np.array(items, dtype=np.array(known).dtype))
    if all(isinstance(item, datetime.timedelta) for item in known):
        return from_array(np.array(items, dtype="m8[us]"))
    if all(type(item) is datetime.date for item in known):
        return from_array(np.array(items, dtype="M8[D]"))
    zones = {getattr(item, "tzinfo", "none") for item in known}
    if len(zones) > 1 or "none" in zones:
        raise TypeError("it mixes dates, times, durations or time zones. Give it one kind")
    zone = known[0].tzinfo
    in_utc = [item and item.replace(tzinfo=None) - _offset(item) for item in items]
    return from_array(np.array(in_utc, dtype="M8[us]"), zone)


def _offset(time: datetime.datetime) -> datetime.timedelta:
    return time.utcoffset() or datetime.timedelta()


def _zone_name(zone: datetime.tzinfo | None) -> str:
    if zone is None:
        return "UTC"
    if name := getattr(zone, "key", None) or getattr(zone, "zone", None):
        return str(name)
    offset = zone.utcoffset(None)
    if offset is None or offset.total_seconds() % 3600:
        raise TypeError(f"R has no name for the time zone {zone}. Use one like 'Asia/Kolkata'")
    hours = round(offset.total_seconds() / 3600)
    return f"Etc/GMT{-hours:+d}" if hours else "UTC"  # these names have the opposite sign
