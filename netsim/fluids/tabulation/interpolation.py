"""Values between and beyond the rows of a table: straight lines, and the curve of a liquid's viscosity."""

import numpy as np

from netsim.arrays import Floats, Indices

_CENTISTOKES = 1e-6  # m²/s
_THINNEST = 0.21  # cSt; the lower end of ASTM D341
_LOG_THICKEST = 30.0  # ln of cSt. Nothing flows long before that, so it only keeps exp(exp(x)) finite.


def straight_lines(x: Floats, known_x: Floats, known_y: Floats) -> Floats:
    """Interpolate between points in rising order, and extend the first and last line. One point gives a constant."""
    if len(known_x) == 1:
        return np.full_like(x, known_y[0])
    segment = segment_of(x, known_x)
    slopes = np.diff(known_y) / np.diff(known_x)
    return np.asarray(known_y[segment] + slopes[segment] * (x - known_x[segment]))


def segment_of(x: Floats, known_x: Floats) -> Indices:
    """Return for each x the index of the first of the two points whose line holds there."""
    return np.searchsorted(known_x[1:-1], x, side="right")


def kinematic_viscosity(temperature: Floats, known_temperatures: Floats, known_viscosities: Floats) -> Floats:
    """Return ν [m²/s] at T [K], on the curve through the two nearest of at least two points in rising order.

    The curve is that of ASTM D341, with ν in cSt:

        ln ln Z = A − B·ln T,   Z = ν + 0.7 + exp(−1.47 − 1.84·ν − 0.51·ν²)

    It holds from 0.21 cSt, and has no value below 0.12. Where either point is thinner than 0.21 cSt, as those of
    liquefied gases and of very hot water are, the curve is Andrade's: ln ν = A + B/T.

    A and B follow from the two points. For 30 cSt at 40 °C and 5 cSt at 80 °C, ln ln Z is 1.2309 and 0.5542. At 60 °C
    it is 1.2309 − 0.6767 · ln(333.15/313.15)/ln(353.15/313.15) = 0.8824, so Z = 11.2 and ν = 10.5 cSt:

    >>> temperatures, viscosities = np.array([313.15, 353.15]), np.array([30e-6, 5e-6])
    >>> round(1e6 * kinematic_viscosity(np.array([333.15]), temperatures, viscosities).item(), 1)
    10.5
    """
    known = known_viscosities / _CENTISTOKES
    is_thin = (np.minimum(known[:-1], known[1:]) < _THINNEST)[segment_of(temperature, known_temperatures)]
    log_log_z = np.log(np.log(_z_of(np.maximum(known, _THINNEST))))
    log_z = np.exp(straight_lines(np.log(temperature), np.log(known_temperatures), log_log_z))
    by_d341 = _viscosity_of(np.exp(np.minimum(log_z, _LOG_THICKEST)))
    log_by_andrade = straight_lines(-1 / temperature, -1 / known_temperatures, np.log(known))
    return np.where(is_thin, np.exp(np.clip(log_by_andrade, -_LOG_THICKEST, _LOG_THICKEST)), by_d341) * _CENTISTOKES


def _z_of(centistokes: Floats) -> Floats:
    return centistokes + 0.7 + np.exp(-1.47 - 1.84 * centistokes - 0.51 * centistokes**2)


def _viscosity_of(z: Floats) -> Floats:
    """Invert Z closely, so that the curve meets its points. Each substitution cuts the error by 2.7 or more."""
    centistokes = z - 0.7
    for _ in range(30):
        centistokes = centistokes + z - _z_of(centistokes)
    return centistokes
