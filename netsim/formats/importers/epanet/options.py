"""The keywords of EPANET's [OPTIONS] and [TIMES]. It knows a word by its first letters, here in capitals."""

import re

from netsim.errors import suggestion

# A second word in lower case stands for any word. The first keyword that fits is taken.
_KEYWORDS = {
    "OPTIONS": (
        "UNITs, PRESSURE EXPonent, PRESSURE, HEADLoss, HYDRaulics, QUALity, MAP, VERIfy, UNBAlanced, PATTern, "
        "DEMAND MODEL, DEMAND multiplier, SEGMents, SPECific gravity, EMITter BACKflow, EMITter exponent, "
        "BACKflow allowed, MINImum pressure, REQuired pressure, TOLERance, DIFFusivity, DAMPLIMIT, FLOWCHANGE, "
        "HEADERROR, VISCosity, TRIALs, ACCUracy, HTOL, QTOL, RQTOL, CHECKFREQ, MAXCHECK"
    ),
    "TIMES": (
        "DURAtion, HYDRaulic, QUALity, RULE, MINImum, PATTern TIMEstep, PATTern START, REPOrt TIMEstep, REPOrt START, "
        "STARt, STATistic"
    ),
}
_TAIL = re.compile("[a-z]+")


def named(section: str, words: list[str]) -> tuple[str, list[str]]:
    """Return a line's keyword, in full and in lower case, and its values. Raises ValueError."""
    keywords = _KEYWORDS[section].split(", ")
    for keyword in keywords:
        starts = [_TAIL.sub("", word) for word in keyword.split()]
        if all(word.upper().startswith(start) for word, start in zip([*words, ""], starts, strict=False)):
            values = words[len(starts) :]
            if section == "TIMES":  # any words may stand before the time, as in `Start ClockTime 6 AM`
                values = values[-2:] if len(values) > 1 and values[-1].isalpha() else values[-1:]
            return keyword.lower(), values
    known = [keyword.lower() for keyword in keywords]
    raise ValueError(f"unknown in [{section}]; {suggestion(' '.join(words[:-1] or words).lower(), known, 'keywords')}")
