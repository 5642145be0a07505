"""Evaluating the readings of one compressor: which rows can be used, what they give, and how uncertain that is.

The thermodynamics are in `equipment/machines/performance_test.py`.
"""

from dataclasses import dataclass, field

import numpy as np

from netsim.arrays import Floats, Mask
from netsim.equipment.columns import Columns, mass_per_unit
from netsim.equipment.machines.compressor import Compressor, Instruments
from netsim.equipment.machines.performance_test import END_STATES, RESULTS, Measured, evaluate, state_at
from netsim.equipment.piping.meter import LARGEST_DIFFERENTIAL, MeterModule
from netsim.errors import Finding
from netsim.fluids.fluid import Fluid, State
from netsim.network.contents import Contents
from netsim.network.network import Network, contents_of
from netsim.solver.compile.plan import element_of
from netsim.solver.run_module import fluid_entering
from netsim.studies.batch.solving import warning_columns
from netsim.studies.batch.table import TableColumns, object_column
from netsim.studies.measurements.assess_columns import READING_FIELDS, InstrumentedMachine
from netsim.studies.measurements.readings import Readings
from netsim.units.resolve import Basis

WITH_UNCERTAINTY = ("mass_flow", "head", "efficiency", "power", "head_shortfall", "efficiency_shortfall")
_NEED_THE_MAP = ("vendor_head", "vendor_efficiency", "head_shortfall", "efficiency_shortfall")
_PERTURBATION = 0.01  # of an instrument's uncertainty; it is the step of the finite differences
_LEAST_EFFICIENCY = 0.25


@np.errstate(all="ignore")  # bad readings give NaN, and are reported in their rows
def assess_machine(network: Network, readings: Readings, machine: InstrumentedMachine) -> TableColumns:
    """Return a row for each of a compressor's readings, with its status, its results and any reason for doubt."""
    contents = contents_of(network)
    fluid = fluid_entering(network, machine.name)
    units = contents.scratch().units
    series = {name: readings.series(header, READING_FIELDS[name], units) for name, header in machine.headers.items()}
    measured = {name: column.values[machine.rows] for name, column in series.items()}
    measured.setdefault("speed", np.full(len(machine.rows), np.nan))
    test = _MachineTest(
        contents,
        machine,
        fluid,
        measured,
        flow_basis=series["flow"].basis if "flow" in series else None,
        usable=np.all([np.isfinite(measured[name]) for name in END_STATES], axis=0),
        reasons=[
            [column.problems[row] for column in series.values() if row in column.problems] for row in machine.rows
        ],
    )
    test.reject_impossible_states()
    results = test.results()
    has_reason = [bool(reasons) for reasons in test.reasons]
    findings = [[Finding("warning", "readings", machine.name, text) for text in reasons] for reasons in test.reasons]
    return {
        "status": np.where(test.usable, np.where(has_reason, "partial", "ok"), "bad").astype(object),
        **results,
        "reason": object_column(["; ".join(reasons) or None for reasons in test.reasons]),
        **warning_columns(findings),
    }


@dataclass
class _MachineTest:
    """One compressor's readings in SI. Each check narrows the `usable` rows, or adds to their `reasons` for doubt."""

    contents: Contents
    machine: InstrumentedMachine
    fluid: Fluid
    measured: dict[str, Floats]
    flow_basis: Basis | None
    usable: Mask
    reasons: list[list[str]]
    # `_mass_flow` sets this, for the rows that it was last given, if they have a differential.
    _meter_is_out_of_range: Mask | None = field(init=False, default=None)

    def _usable_readings(self) -> dict[str, Floats]:
        return {name: column[self.usable] for name, column in self.measured.items()}

    def _remark(self, mask: Mask, reason: str) -> None:
        """Add a reason for doubt to some rows. The mask is over the rows that are still usable."""
        for row in np.flatnonzero(self.usable)[mask].tolist():
            self.reasons[row].append(reason)

    def _reject(self, mask: Mask, reason: str) -> None:
        """Put some rows out of use. The mask is over the rows that are still usable."""
        self._remark(mask, reason)
        self.usable[np.flatnonzero(self.usable)[mask]] = False

    def _copies_of(self, edge: str, count: int) -> Columns:
        """Return an edge's fields, repeated for a number of rows."""
        columns, _ = element_of(self.contents, "edges", edge)
        return columns.take(np.zeros(count, dtype=np.intp))

    def reject_impossible_states(self) -> None:
        """Reject the rows whose two end states cannot be those of a working gas compressor."""
        fluid = self.fluid
        readings = self._usable_readings()
        self._reject(readings["outlet_pressure"] <= readings["inlet_pressure"], "the pressure does not rise")
        for end in ("inlet", "outlet"):
            readings = self._usable_readings()
            pressure, temperature = readings[f"{end}_pressure"], readings[f"{end}_temperature"]
            is_outside = fluid.out_of_range(pressure, temperature) | (pressure < fluid.lowest_pressure)
            if len(pressure):
                is_outside |= temperature < fluid.dew_point(pressure)
                if fluid.can_boil:
                    is_outside |= fluid.vapor_fraction(state_at(fluid, pressure, temperature)) < 1
            self._reject(is_outside, f"at the {end} the {fluid.name} is not a dry gas within its model's range")
        if self.usable.any():
            readings = self._usable_readings()
            inlet_enthalpy = fluid.enthalpy(readings["inlet_pressure"], readings["inlet_temperature"])
            outlet_enthalpy = fluid.enthalpy(readings["outlet_pressure"], readings["outlet_temperature"])
            self._reject(outlet_enthalpy <= inlet_enthalpy, "the discharge is too cold for any work to have been done")

    def _mass_flow(self, measured: Measured, inlet: State, outlet: State) -> Floats:
        """Return the flow that was read, or else the one that the meter's differential gives.

        A flow by actual volume is taken at the suction. The meter is at the state of the nearer flange, unless its own
        pressure or temperature was read.
        """
        factor = mass_per_unit(self.flow_basis or "mass", self.fluid.standard_mass, inlet.volume)
        flow = measured.get("flow", np.nan) * factor
        if "differential" in measured and self.machine.meter:
            differential = measured["differential"]
            flange = outlet if self.machine.meter_is_downstream else inlet
            pressure = measured.get("meter_pressure", flange.pressure)
            temperature = measured.get("meter_temperature", flange.temperature)
            # A missing reading gets a harmless stand-in, and its row is masked out below.
            state = state_at(self.fluid, np.nan_to_num(pressure, nan=1e5), np.nan_to_num(temperature, nan=300.0))
            meter = MeterModule(self._copies_of(self.machine.meter, len(pressure)), self.fluid)
            law_holds = np.isfinite(temperature) & (differential <= LARGEST_DIFFERENTIAL * pressure)
            is_metered = np.isnan(flow) & law_holds
            flow = np.where(is_metered, meter.flow_at(differential, state), flow)
            self._meter_is_out_of_range = is_metered & meter.range_finding(flow, state, self.fluid, differential).where
        return np.asarray(flow * measured["calibration"])

    def _instrument_uncertainties(self, readings: dict[str, Floats]) -> dict[str, Floats | float]:
        """Return the standard uncertainty of each reading, in SI. That of the flow is on its calibration factor."""
        spec = self.contents.edges[self.machine.name].spec
        assert isinstance(spec, Compressor)
        instruments = spec.instruments or Instruments()
        uncertainties: dict[str, Floats | float] = {"calibration": instruments.flow}
        for name, column in readings.items():
            if name.endswith("temperature"):
                uncertainties[name] = instruments.temperature
            elif name.endswith("pressure"):
                uncertainties[name] = instruments.pressure * column
            elif name == "speed":
                uncertainties[name] = instruments.speed * column
            elif name == "differential":
                uncertainties[name] = instruments.differential * column
        return uncertainties

    def _evaluate(self) -> dict[str, Floats]:
        """Return the results of the usable rows, with their uncertainties.

        The rows are evaluated as they were read, and once more for each instrument, with its reading moved a little.
        The instruments' errors are taken as independent, so their effects add as squares.
        """
        count = int(self.usable.sum())
        readings = self._usable_readings() | {"calibration": np.ones(count)}
        trials = [readings]
        for name, uncertainty in self._instrument_uncertainties(readings).items():
            trials.append(readings | {name: readings[name] + _PERTURBATION * uncertainty})
        all_trials = {name: np.concatenate([trial[name] for trial in trials]) for name in readings}
        fields = self._copies_of(self.machine.name, count * len(trials))
        by_trial = {
            name: column.reshape(-1, count)
            for name, column in evaluate(fields, self.fluid, all_trials, self._mass_flow).items()
        }
        results = {name: column[0] for name, column in by_trial.items()}
        for name in WITH_UNCERTAINTY:
            effects = by_trial[name][1:] - by_trial[name][0]
            results[f"{name}_uncertainty"] = np.linalg.norm(effects, axis=0) / _PERTURBATION
        return results

    def results(self) -> dict[str, Floats]:
        """Return the results of all rows, and reject those whose efficiency is implausible. Rejected rows have NaN."""
        names = [*RESULTS, *(f"{name}_uncertainty" for name in WITH_UNCERTAINTY)]
        columns = {name: np.full(len(self.usable), np.nan) for name in names}
        if not self.usable.any():
            return columns
        evaluated = self._evaluate()
        for name, column in columns.items():
            if name.removesuffix("_uncertainty") in _NEED_THE_MAP:
                column[self.usable] = np.where(evaluated["on_map"] == 1, evaluated[name], np.nan)
            else:
                column[self.usable] = evaluated[name]

        self._remark(
            evaluated["on_map"] == 0, "its flow or speed is off the vendor's curve, so there is no gap to give"
        )
        has_differential = np.isfinite(self._usable_readings().get("differential", np.nan))
        self._remark(
            has_differential & np.isnan(evaluated["mass_flow"]), "the meter's law does not hold for this reading"
        )
        if self._meter_is_out_of_range is not None:
            as_read = self._meter_is_out_of_range[: self.usable.sum()]  # the first trial
            self._remark(as_read, "its meter is outside the range of ISO 5167")
        self._reject(
            ~(evaluated["efficiency"] <= 1),  # NaN is rejected too
            "the efficiency would be over 100 %; look at the thermometers, the gas, and gauge against absolute",
        )
        self._reject(
            columns["efficiency"][self.usable] < _LEAST_EFFICIENCY,
            "the efficiency would be under 25 %; look at the instruments",
        )
        for column in columns.values():
            column[~self.usable] = np.nan
        return columns
