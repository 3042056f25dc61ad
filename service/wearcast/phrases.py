"""Numbers as they stand in the sentences that people read."""

import re

NOT_GIVEN = "–"


def amount(value: float | None, digits: int = 3) -> str:
    """A number with so many significant digits, but never fewer than its whole part has."""
    if value is None:
        return NOT_GIVEN
    rounded = float(f"{value:.{digits}g}")
    text = f"{value:,.0f}" if 10 ** (digits - 1) <= abs(rounded) < 1e15 else f"{rounded:,g}"
    return re.sub("^-", "−", text)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" + ("" if count == 1 else "s")


def percent(probability: float) -> str:
    if 0 < probability < 1e-6:
        return "under 0.0001%"
    return f"{100 * probability:.3g}%"
