"""The totals of each case of a batch."""

from collections.abc import Iterator, Mapping

import numpy as np

from netsim.arrays import Floats, any_by, has_any, sum_by
from netsim.equipment.totals import TOTALS
from netsim.lazy import lazy
from netsim.network.items import SECTIONS
from netsim.solver.diagnostics.diagnosis import Diagnosis
from netsim.solver.iteration.single_pass import Pass
from netsim.solver.results.outputs import Outputs


class Totals(Mapping[str, Floats]):
    """A column for each of `TOTALS`, summed when it is first read. A failed case has none but its unserved flow."""

    def __init__(self, last: Pass, outputs: Outputs, diagnosis: Diagnosis) -> None:
        self._last, self._outputs, self._diagnosis = last, outputs, diagnosis
        self._columns: dict[str, Floats] = {}

    def __iter__(self) -> Iterator[str]:
        return iter(TOTALS)

    def __len__(self) -> int:
        return len(TOTALS)

    def __getitem__(self, name: str) -> Floats:
        if name not in self._columns:
            plan, diagnosis = self._last.system.plan, self._diagnosis
            column = self._total(name)
            runs_out = self._unserved_where_it_runs_out(column) if name == "unserved_flow" else None
            if diagnosis.withholds:
                column[plan.cases["nodes"][diagnosis.failed]] = np.nan
            self._columns[name] = column if runs_out is None else np.where(runs_out > 0, runs_out, column)
        return self._columns[name]

    def may_have(self, name: str) -> bool:
        """Return whether a total that is a sum can be other than zero, in a case that has its totals."""
        last = self._last
        if name == "unserved_flow":
            return self._diagnosis.withholds
        if name == "heat_loss":
            blocks = zip(last.system.blocks, last.march.responses, strict=True)
            return any(block.module.loses_heat and has_any(response.heat) for block, (_, response) in blocks)
        return name in self._summed

    @lazy
    def _summed(self) -> set[str]:
        groups = (group for groups in self._last.system.plan.groups.values() for group in groups)
        return {name for group in groups for name in group.summed}

    def _total(self, name: str) -> Floats:
        system, values, diagnosis = self._last.system, self._outputs.values, self._diagnosis
        plan, count = system.plan, system.plan.case_count
        if name == "lowest_pressure":
            return np.asarray(np.fmin.reduceat(values["nodes"]["pressure"], plan.starts["nodes"][:-1]))
        if name in ("mass_imbalance", "energy_imbalance"):
            audit = diagnosis.audit
            return sum_by(system.subnetwork_cases, audit.mass if name == "mass_imbalance" else audit.energy, count)
        if name == "unserved_flow" and diagnosis.islands:
            return sum_by(plan.cases["nodes"], diagnosis.islands.unserved, count)
        total = np.zeros(count)
        if name == "heat_loss":
            for block, (_, response) in zip(system.blocks, self._last.march.responses, strict=True):
                if block.module.loses_heat:
                    cases = plan.cases["edges"][system.edges[block.rows]]
                    total -= sum_by(cases, np.broadcast_to(response.heat, len(cases)), count)
        for section in SECTIONS:
            if any(name in group.summed for group in plan.groups[section]):
                is_undefined = np.isnan(values[section][name])
                total += sum_by(plan.cases[section], np.where(is_undefined, 0.0, values[section][name]), count)
                if (cause := TOTALS[name].caused_by) in values[section]:
                    total[plan.cases[section][is_undefined & (values[section][cause] > 0)]] = np.nan
        return total

    def _unserved_where_it_runs_out(self, cut_off: Floats) -> Floats | None:
        """For the cases in which the pressure runs out, add all demand from there on to what is cut off."""
        system, beyond = self._last.system, self._diagnosis.beyond
        if not beyond.any():
            return None
        cases, count = system.plan.cases["nodes"], system.plan.case_count
        demand = np.maximum(-self._last.march.injection, 0.0) * (beyond[system.nodes] & ~system.fixed)
        return np.where(any_by(cases, beyond, count), cut_off + sum_by(cases[system.nodes], demand, count), 0.0)
