"""Strict reading of the number that starts a quantity. Nothing is ever evaluated."""

import math
import re

# Most values are written so, and need no closer look.
_USUAL = re.compile(r"(-?\d{1,20}(?:\.\d+)?(?:e[+-]?\d\d?)?)(?: ([A-Za-z][\w/]*))?", re.ASCII)
_FRACTION = re.compile(r"(?:(\d{1,6})[ -])?(\d{1,3})[/⁄](\d{1,3})(?![\d.,/])", re.ASCII)  # 3/4 or 1 1/2
# Digits with any separators, and an exponent. The next four patterns are the ways to write those digits.
_DIGITS = re.compile(r"([.,]?\d(?:[\d.,_']| (?=\d{3}(?!\d)))*)([eE][+-]?\d+)?", re.ASCII)
_PLAIN = re.compile(r"\d+\.?\d*|\.\d+")  # 1234.5
_SPACED = re.compile(r"[1-9]\d{0,2}(?:[ _']\d{3})+(?:[.,]\d+)?")  # 1 234,5 or 1'234.5
_COMMA_GROUPS = re.compile(r"[1-9]\d{0,2}(?:,\d{3})+(\.\d+)?")  # 1,234.5
_DECIMAL_COMMA = re.compile(r"\d+,\d+")  # 1234,5
_CLOCK = re.compile(
    r"(?:(\d{1,6}) ?d(?:ays?)?,? )?(\d{1,6}):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))?(?:\s?([ap])\.?m\.?)?", re.IGNORECASE
)
_TYPOGRAPHY = str.maketrans(
    {"−": "-", "–": "-", "’": "'"} | dict(zip("０１２３４５６７８９．", "0123456789.", strict=True))
)


def split_number(text: str) -> tuple[float, str]:
    """Return the leading number and the text after it, or raise ValueError with the cause.

    >>> split_number("1 1/2 in"), split_number("10 000,5 kg/h")
    ((1.5, 'in'), (10000.5, 'kg/h'))
    """
    if match := _USUAL.fullmatch(text):
        return float(match[1]), match[2] or ""
    text = " ".join(text.translate(_TYPOGRAPHY).split())
    sign = -1.0 if text.startswith("-") else 1.0
    body = text[1:] if text.startswith(("-", "+")) else text
    if (match := _FRACTION.match(body)) and int(match[3]):
        value = int(match[1] or 0) + int(match[2]) / int(match[3])
    elif match := _DIGITS.match(body):
        value = float(_plain_digits(match[1]) + (match[2] or ""))
    else:
        raise ValueError("it does not start with a number")
    rest = body[match.end() :].strip()
    if not math.isfinite(value):
        raise ValueError("the number is too large")
    if rest and (rest[0] in "*^:+-.,0123456789" and not rest.startswith("1/")):
        raise ValueError("write one plain number, with no arithmetic")
    return sign * value, rest


def clock_seconds(text: str) -> float | None:
    """Return the seconds of `01:30`, `30:00:00`, `1 day, 6:00:00` or `6:00 PM`, and None for any other text."""
    if not (match := _CLOCK.fullmatch(text.strip())):
        return None
    days, hours, minutes, seconds, am_or_pm = match.groups("")
    hour = int(hours)
    if am_or_pm:
        if hour > 12:
            return None
        hour = hour % 12 + (12 if am_or_pm.lower() == "p" else 0)
    return 86400 * int(days or 0) + 3600 * hour + 60 * int(minutes) + float(seconds.replace(",", ".") or 0)


def _plain_digits(digits: str) -> str:
    """Return the digits as Python reads them: with a decimal point, and no separators of thousands."""
    if _PLAIN.fullmatch(digits):
        return digits
    if _SPACED.fullmatch(digits):
        return re.sub("[ _']", "", digits).replace(",", ".")
    if groups := _COMMA_GROUPS.fullmatch(digits):
        if digits.count(",") == 1 and not groups[1]:
            raise ValueError(f"the comma is ambiguous: write {digits.replace(',', '')} or {digits.replace(',', '.')}")
        return digits.replace(",", "")
    if _DECIMAL_COMMA.fullmatch(digits):
        return digits.replace(",", ".")
    raise ValueError("the number is malformed")
