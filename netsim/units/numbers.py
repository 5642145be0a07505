"""Strict reading of the number that starts a quantity. Nothing is ever evaluated."""

import math
import re

_FRACTION = re.compile(r"(?:(\d{1,6})[ -])?(\d{1,3})[/⁄](\d{1,3})(?![\d.,/])", re.ASCII)
_DIGITS = re.compile(r"([.,]?\d(?:[\d.,_']| (?=\d{3}(?!\d)))*)([eE][+-]?\d+)?", re.ASCII)
_PLAIN = re.compile(r"\d+\.?\d*|\.\d+")
_SPACED = re.compile(r"[1-9]\d{0,2}(?:[ _']\d{3})+(?:[.,]\d+)?")
_COMMA_GROUPS = re.compile(r"[1-9]\d{0,2}(?:,\d{3})+(\.\d+)?")
_DECIMAL_COMMA = re.compile(r"\d+,\d+")
_TYPOGRAPHY = str.maketrans(
    {"−": "-", "–": "-", "’": "'"} | dict(zip("０１２３４５６７８９．", "0123456789.", strict=True))
)


def split_number(text: str) -> tuple[float, str]:
    """Return the leading number and the text after it, or raise ValueError with the cause."""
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


def _plain_digits(digits: str) -> str:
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
