"""The correlations of ISO 5167 for orifice plates (its part 2) and Venturi tubes (its part 4).

D   bore of the pipe, m         d   bore of the throat, m       β   d/D
p₁  upstream pressure, Pa       Δp  differential, Pa            τ   1 − Δp/p₁
Re  Reynolds number on D        κ   isentropic exponent         C   discharge coefficient
"""

import numpy as np

from netsim.kernels.dispatch import law
from netsim.kernels.scalar_math import exp, expm1, larger, log1p, sqrt

_INCH = 0.0254  # m
FLANGE, CORNER, RADIUS = range(3)
TAPS = {"flange": FLANGE, "corner": CORNER, "radius": RADIUS}


@law
def orifice_coefficient(beta: float, diameter: float, reynolds: float, taps: int) -> float:
    """Return the discharge coefficient C of an orifice plate with one of the `TAPS`.

        C = 0.5961 + 0.0261·β² − 0.216·β⁸ + 0.000521·(1e6·β/Re)^0.7 + (0.0188 + 0.0063·A)·β^3.5·(1e6/Re)^0.3
            + (0.043 + 0.08·exp(−10·L₁) − 0.123·exp(−7·L₁))·(1 − 0.11·A)·β⁴/(1 − β⁴) − 0.031·(M − 0.8·M^1.1)·β^1.3

    Here A = (19000·β/Re)^0.8 and M = 2·L₂/(1 − β), and L₁ and L₂ are the distances of the upstream and downstream taps
    from the plate, over D. A pipe below 2.8 in adds 0.011·(0.75 − β)·(2.8 − D/inch).

    Source: Reader-Harris and Gallagher's equation, in ISO 5167-2.
    Range: β from 0.1 to 0.75, D from 50 to 1000 mm, d from 12.5 mm, and Re from 5000, or more for a large β.

    For 10 kg/s of water through 50 mm in 100 mm, `fluids.flow_meter.C_Reader_Harris_Gallagher` gives 0.605685:

    >>> round(float(orifice_coefficient(0.5, 0.1, 127324.0, FLANGE)), 6)
    0.605685
    """
    inches = diameter / _INCH
    upstream, downstream = (1 / inches, 1 / inches) if taps == FLANGE else (1.0, 0.47) if taps == RADIUS else (0.0, 0.0)
    million_over_re = 1e6 / reynolds
    a = (0.019 * beta * million_over_re) ** 0.8
    m = 2 * downstream / (1 - beta)
    coefficient = 0.5961 + 0.0261 * beta**2 - 0.216 * beta**8.0 + 0.000521 * (beta * million_over_re) ** 0.7
    coefficient += (0.0188 + 0.0063 * a) * beta**3.5 * million_over_re**0.3 - 0.031 * (m - 0.8 * m**1.1) * beta**1.3
    upstream_term = 0.043 + 0.08 * exp(-10 * upstream) - 0.123 * exp(-7 * upstream)
    coefficient += upstream_term * (1 - 0.11 * a) * beta**4.0 / (1 - beta**4.0)
    return np.float64(coefficient + 0.011 * (0.75 - beta) * larger(2.8 - inches, 0.0))


@law
def orifice_expansibility(beta: float, relative_differential: float, kappa: float) -> float:
    """Return the expansibility ε of an orifice plate, given Δp/p₁.

        ε = 1 − (0.351 + 0.256·β⁴ + 0.93·β⁸)·(1 − τ^(1/κ))

    Source: the empirical equation of ISO 5167-2. Range: τ from 0.75.

    `fluids.flow_meter.orifice_expansibility` gives 0.973131 for β = 0.5, τ = 0.9 and κ = 1.4:

    >>> round(float(orifice_expansibility(0.5, 0.1, 1.4)), 6)
    0.973131
    """
    log_tau = log1p(-relative_differential)
    beta4: float = beta**4.0
    return 1 + (0.351 + 0.256 * beta4 + 0.93 * beta4**2) * expm1(log_tau / kappa)


@law
def venturi_expansibility(beta: float, relative_differential: float, kappa: float) -> float:
    """Return the expansibility ε of a Venturi tube, in which the gas expands at constant entropy, given Δp/p₁.

        ε² = τ^(2/κ) · κ/(κ − 1)·(1 − τ^((κ − 1)/κ))/(1 − τ) · (1 − β⁴)/(1 − β⁴·τ^(2/κ))

    Source: ISO 5167-4. Range: τ from 0.75.

    `fluids.flow_meter.nozzle_expansibility` gives 0.940549 for β = 0.5, τ = 0.9 and κ = 1.4:

    >>> round(float(venturi_expansibility(0.5, 0.1, 1.4)), 6)
    0.940549
    """
    log_tau = log1p(-relative_differential)
    beta4 = beta**4.0
    density_ratio_squared = exp(2 * log_tau / kappa)
    exponent = 1 - 1 / kappa + 1e-12  # it must not be zero at κ = 1
    work_ratio = expm1(exponent * log_tau) / (exponent * expm1(log_tau))
    return sqrt(density_ratio_squared * work_ratio * (1 - beta4) / (1 - beta4 * density_ratio_squared))


@law
def orifice_permanent_loss(beta: float, coefficient: float) -> float:
    """Return the fraction of an orifice's differential that is not recovered downstream.

        Δp_lost/Δp = (√(1 − β⁴·(1 − C²)) − C·β²) / (√(1 − β⁴·(1 − C²)) + C·β²)

    Source: ISO 5167-2. Range: that of `orifice_coefficient`.

    `fluids.flow_meter.dP_orifice` gives 0.734465 for β = 0.5 and C = 0.6:

    >>> round(float(orifice_permanent_loss(0.5, 0.6)), 6)
    0.734465
    """
    effective_area_ratio = coefficient * beta**2
    root = sqrt(1 - beta**4.0 + effective_area_ratio**2)
    return (root - effective_area_ratio) / (root + effective_area_ratio)
