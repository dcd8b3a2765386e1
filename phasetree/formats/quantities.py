"""Numbers as people write them in cells and attributes: decimal commas, units, percent signs."""

import math
import re
import unicodedata
from collections.abc import Mapping

SECONDS = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1.0),
    **dict.fromkeys(("ms", "msec", "msecs", "millis", "millisecond", "milliseconds"), 1e-3),
    **dict.fromkeys(("us", "μs", "usec", "usecs", "micros", "microsecond", "microseconds"), 1e-6),
    **dict.fromkeys(("ns", "nsec", "nanos", "nanosecond", "nanoseconds"), 1e-9),
}
SHARE = {"%": 0.01, "pct": 0.01, "percent": 0.01, "share": 1.0, "fraction": 1.0}
RADIANS = {
    **dict.fromkeys(("rad", "radians"), 1.0),
    **dict.fromkeys(("deg", "degrees", "°"), math.pi / 180),
}
RADIANS_PER_SECOND = {"rad/s": 1.0, "hz": math.tau, "rpm": math.tau / 60}

_QUANTITY = re.compile(r"([+-]?(?:\d[\d.,' ]*|[.,]\d+)(?:e[+-]?\d+)?) ?([^\W\d]+(?:/s)?|[%°])?")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,' ])\d{3}(?:\1\d{3})*(?:(?!\1)[.,](\d+))?")
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_MISSING = frozenset(
    ("", "-", "--", "–", "—", "na", "n/a", "#n/a", "nan", "null", "none", "nil", "?")
)


def is_missing(value: object) -> bool:
    """Whether a cell says that there is no value."""
    if isinstance(value, str):
        return value.strip().casefold() in _MISSING
    return value is None or value != value


def quantity(value: object) -> tuple[float, str] | None:
    """A finite number and the unit written after it (or ""), or None if it is not one.

    A lone point or comma is the decimal mark: see `could_be_thousands`.
    """
    try:
        if isinstance(value, int | float) or (isinstance(value, str) and "_" not in value):
            plain = float(value)
            return (plain, "") if math.isfinite(plain) else None
    except (ValueError, OverflowError):
        pass
    if not isinstance(value, str) or len(value) > 64:
        return None
    text = unicodedata.normalize("NFKC", value).strip().casefold()
    found = _QUANTITY.fullmatch(text.replace("−", "-").replace("’", "'"))
    if not found:
        return None
    digits = found[1].strip()
    if (grouped := _GROUPED.fullmatch(digits)) and not _EITHER.fullmatch(digits):
        digits = digits.replace(grouped[1], "")
    try:
        plain = float(digits.replace(",", "."))
    except ValueError:
        return None
    return (plain, found[2] or "") if math.isfinite(plain) else None


def number(value: object) -> float | None:
    """A finite number with no unit, or None."""
    found = quantity(value)
    return found[0] if found and not found[1] else None


def could_be_thousands(value: str) -> bool:
    """Whether `1,234` or `1.234`, which is a thousand and more to some and about one to others."""
    return bool(_EITHER.fullmatch(value))


def unit_in(header: str, units: Mapping[str, float]) -> str:
    """The unit that a header names, as in `delay (ms)`, `delay_ms` or `delayMs`; else ""."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", unicodedata.normalize("NFKC", header))
    words = re.findall(r"rad/s|[%°]|[^\W\d_]+", spaced.casefold())
    return next((word for word in reversed(words) if word in units), "")
