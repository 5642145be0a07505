"""Sums of money and prices, such as `1.2 M$` and `0.10 EUR/kWh`. Currencies are labels, and are never converted."""

import re
from typing import Any

from netsim.errors import quoted
from netsim.units.numbers import split_number
from netsim.units.reading import as_text

_PER = re.compile(r"/|\bper\b")
_CURRENCY = re.compile(r"(k|M|) ?([$€£¥₹]|[A-Z]{2,3}|)")  # a multiple and a currency, both optional
_MULTIPLES = {"": 1.0, "k": 1e3, "M": 1e6}


class MoneyReader:
    """Reads the money of one design, which must all be in one currency."""

    def __init__(self) -> None:
        self.currency = ""  # the first that was read

    def price(self, raw: Any) -> tuple[float, str]:
        """Return the sum of money and the unit that it buys, such as `kWh`, which may be empty. Raise ValueError."""
        complaint = f"expected money, such as 1200 or '0.10 $/kWh', got {quoted(raw)}"
        try:
            number, suffix = split_number(as_text(raw))
        except ValueError as error:
            raise ValueError(f"{complaint}: {error}") from None
        label, *after_per = _PER.split(suffix, maxsplit=1)
        label = label.strip()
        unit = after_per[0].strip() if after_per else ""
        # MXN and MAD are currencies, not millions. The space keeps their M from being read as a multiple.
        match = _CURRENCY.fullmatch(f" {label}" if re.fullmatch("[A-Z]{3}", label) else label)
        if not match:
            raise ValueError(complaint)
        multiple, currency = match.groups()
        if currency and self.currency not in ("", currency):
            raise ValueError(f"expected one currency throughout, got {currency} after {self.currency}")
        self.currency = self.currency or currency
        return number * _MULTIPLES[multiple], unit

    def sum(self, raw: Any) -> float:
        """Return a plain sum of money, or raise ValueError."""
        number, unit = self.price(raw)
        if unit:
            raise ValueError(f"expected a sum of money, not one for each {unit}")
        return number
