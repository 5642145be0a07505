"""The unit names that engineers write, mapped to pint's.

Short names come from this list alone, because pint reads many of them as something else of the right dimension:
its `bbl` is not the oil barrel, and its `mt` is one kilogram.
"""

import re
import unicodedata

from netsim.errors import suggestion

_SAME_IN_PINT = (
    "m km cm dm mm µm in ft yd mi kg g mg t lb s min h d K Pa hPa kPa MPa GPa mPa bar mbar psi atm torr mmHg inHg "
    "N kN kgf lbf J kJ MJ GJ Wh kWh MWh W kW MW GW mW Btu mol kmol L mL cP Hz"
)
# What pint is given, and the spellings that stand for it.
_ALIASES = {
    "µm": "μm um micron microns",
    "thou": "mil mils",
    "inch": 'inch inches " ″',
    "foot": "foot feet '",
    "mile": "mile miles",
    "tonne": "tonne tonnes te",
    "1000 tonne": "kt",
    "lb": "lbs lbm",
    "1000 lb": "klb",
    "s": "sec",
    "hour": "hr hour",
    "day": "day",
    "year": "year yr",
    "delta_degC": "degC °C C celsius degree_Celsius",
    "delta_degF": "degF °F F fahrenheit degree_Fahrenheit",
    "degR": "degR °R R",
    "K": "degK °K kelvin",
    "bar": "bars",
    "meter_H2O": "mH2O mCE mWC mWS",
    "millimeter_H2O": "mmH2O mmCE mmWC mmWS",
    "inch_H2O_60F": "inH2O inWC",
    "foot_H2O": "ftH2O",
    "international_calorie": "cal calorie",
    "1000 international_calorie": "kcal kilocalorie",
    "1e9 international_calorie": "Gcal",
    "1e6 international_calorie": "th thermie Mcal",
    "1e6 Btu": "MMBtu",
    "horsepower": "hp bhp",
    "metric_horsepower": "CV ch PS",
    "453.59237 mol": "lbmol",
    "kiloliter": "kL",
    "megaliter": "ML Ml",
    "cP": "cps",
    "gallon": "gal",
    "oil_barrel": "bbl",
    "oil_barrel/day": "bpd",
    "1000 oil_barrel/day": "kbpd",
    "gallon/minute": "gpm",
    "1e6 gallon/day": "MGD",
    "liter/second": "lps",
    "liter/minute": "lpm",
    "foot**3/minute": "cfm acfm",
    "foot**3/second": "cfs",
    "Pa*s": "Pas",
    "mPa*s": "mPas",
    "poise": "poise",
    "µPa": "μPa uPa",
    # A shaft counts turns, not radians: 3000 rpm is 50 Hz.
    "1/minute": "rpm revolutions_per_minute",
    "1/second": "rps",
    "dimensionless": "tr rev revolution",
    "1/(2*pi)": "rad radian",
    "percent": "% percent",
    "ppm": "ppm",
    "Sm3": "Sm3 scm",
    "1e3 Sm3": "kSm3",
    "1e6 Sm3": "MSm3 MMSm3 MMscm",
    "Sm3/hour": "scmh",
    "1e6 Sm3/day": "MMSCMD",
    "Nm3": "Nm3",
    "1e3 Nm3": "kNm3",
    "1e6 Nm3": "MNm3",
    "1e-3 Nm3": "NL",
    "scf": "scf",
    "scf/minute": "scfm",
    "scf/hour": "scfh",
    "scf/day": "scfd",
    "1e3 scf": "Mscf",
    "1e6 scf": "MMscf",
    "1e3 scf/day": "MSCFD",
    "1e6 scf/day": "MMSCFD",
}
# Every listed spelling, with its meaning as an expression for pint.
NAMES = {name: name for name in _SAME_IN_PINT.split()}
NAMES |= {name: meaning for meaning, names in _ALIASES.items() for name in names.split()}
# The names that may be written in any letter case. Left out are the milli units that would hide MPa, MW and ML.
_BY_FOLDED_NAME = {name.casefold(): name for name in NAMES if name not in ("mPa", "mW", "mL")}
NAMES["ml"] = "mL"

_TON_ADVICE = "write t for 1000 kg, or give the mass in kg or lb"
# Names that are refused, each with its advice.
_AMBIGUOUS = {
    "ton": _TON_ADVICE,
    "tons": _TON_ADVICE,
    "mt": _TON_ADVICE,
    "barrels": "write bbl for the oil barrel",
    "mbtu": "write MMBtu for a million Btu, or give the value in Btu",
    "cst": "that is a kinematic viscosity; multiply it by the density",
}
# Engineers drop the dot between the factors of a denominator.
_RUN_TOGETHER = re.compile(r"(m|kg|g|mol|kmol|lb|ft)(K|°C|°F|degC|degF)")
_WITH_DIGITS = r"(?i:[a-z_]+H2O(?:_[0-9]+[CF])?|(?:k|MM?)?[SN]m3)"  # names whose digits are not exponents
_FACTOR = re.compile(rf"""({_WITH_DIGITS}|°?[^\W\d]+|[%"'″])(?:(?:\^|\*\*)?([+-]?\d)(?!\d))?""")  # name, exponent


def tidy(unit: str) -> str:
    """Remove the typography from a unit: superscripts, ℃, `deg C`, `Sm^3`, `M Sm3`."""
    unit = unicodedata.normalize("NFKC", unit.replace("º", "°").replace("″", '"')).replace("−", "-")
    unit = re.sub(r" ?(\*\*|\^) ?", "^", unit)
    unit = re.sub(r"(?i)(deg|°) (?=[CFKR]\b)", r"\1", unit)
    unit = re.sub(r"([SN]m)\^3", r"\g<1>3", unit)
    return re.sub(r"^(k|MM?) (?=[SN]m3)", r"\1", unit).strip()


def factors(unit: str) -> list[tuple[str, int]]:
    """Split a tidy unit into names and exponents. Everything after the first slash divides, as in `W/m2 K`.

    >>> factors("W/m2 K")
    [('W', 1), ('m', -2), ('K', -1)]
    """
    if re.search(r"/.*\([^)]*/", unit):
        raise ValueError("a slash inside the denominator's brackets is not supported")
    powers = []
    for index, part in enumerate(unit.split("/")):
        divides = index > 0
        if not divides and part.strip() == "1":  # as in 1/min
            continue
        for word in re.split(r"[\s*.·⋅()]+|-(?!\d)", part):
            if _FACTOR.sub("", word):
                raise ValueError(f"'{word}' is not a unit")
            for name, digits in _FACTOR.findall(word):
                power = int(digits or 1)
                if not divides:
                    powers.append((name, power))
                elif pair := _RUN_TOGETHER.fullmatch(name):
                    powers += [(pair[1], -1), (pair[2], -power)]
                else:
                    powers.append((name, -power))
    if not powers or unit.endswith("/"):
        raise ValueError(f"'{unit}' is not a unit")
    return powers


def canonical(name: str) -> str:
    """Return the listed spelling of a name in any letter case. A name that is not listed is left for pint."""
    if name in NAMES:
        return name
    folded = name.casefold()
    if name == "Mm":
        raise ValueError("'Mm' is ambiguous: write mm, or MSm3 for a million standard cubic meters")
    if folded in _AMBIGUOUS:
        raise ValueError(f"'{name}' is ambiguous: {_AMBIGUOUS[folded]}")
    listed = _BY_FOLDED_NAME.get(folded, name)
    if {name[0], listed[0]} == {"m", "M"} and listed[1:] in NAMES and not folded.startswith("mm"):
        raise ValueError(f"'{name}' could be milli or mega: write {listed} if that is meant")
    return listed


def unknown_unit(name: str) -> str:
    """Return the message for a name that is not a unit.

    Only a slip of the keys gets a hint. A hint with another prefix would suggest a unit of the wrong size.
    """
    message = f"'{name}' is not a known unit"
    may_have_prefix = name[0] in "Mk" or name[1:].casefold() in _BY_FOLDED_NAME
    if len(name) <= 3 or may_have_prefix:
        return message
    known = (*_BY_FOLDED_NAME.values(), "barg", "psig")
    hint = suggestion(name, [spelling for spelling in known if spelling[0].casefold() == name[0].casefold()])
    return f"{message}; {hint}" if hint.endswith("?") else message
