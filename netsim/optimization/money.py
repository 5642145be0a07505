"""Sums of money and prices, such as `1.2 M$` and `0.10 EUR/kWh`. Currencies are labels, and are never converted."""

import re
from typing import Any

from netsim.errors import quoted
from netsim.units.numbers import split_number
from netsim.units.reading import as_text

_PER = re.compile(r"/|\bper\b")
_CURRENCY = re.compile(r"(k|M|) ?([$€£¥₹]|[A-Z]{2,3}|)")
_MULTIPLES = {"": 1.0, "k": 1e3, "M": 1e6}


class MoneyReader:
    """Reads the money of one design, which must all be in one currency."""

    def __init__(self) -> None:
        self.currency = ""

    def price(self, raw: Any) -> tuple[float, str]:
        """Return the sum, and the unit that it is for. Raises ValueError."""
        example = f"expected money, such as 1200 or '0.10 $/kWh', got {quoted(raw)}"
        try:
            number, rest = split_number(as_text(raw))
        except ValueError as error:
            raise ValueError(f"{example}: {error}") from None
        label, unit = (part.strip() for part in [*_PER.split(rest, maxsplit=1), ""][:2])
        # MXN and MAD are currencies, not millions.
        match = _CURRENCY.fullmatch(f" {label}" if re.fullmatch("[A-Z]{3}", label) else label)
        if not match:
            raise ValueError(example)
        if match[2] and self.currency not in ("", match[2]):
            raise ValueError(f"expected one currency throughout, got {match[2]} after {self.currency}")
        self.currency = self.currency or match[2]
        return number * _MULTIPLES[match[1]], unit

    def sum(self, raw: Any) -> float:
        number, unit = self.price(raw)
        if unit:
            raise ValueError(f"expected a sum of money, not one for each {unit}")
        return number
