"""The totals of each case of a batch."""

import numpy as np

from netsim.arrays import Floats, any_by, sum_by
from netsim.equipment.totals import TOTALS, summed_results
from netsim.solver.diagnostics.diagnosis import Diagnosis
from netsim.solver.iteration.single_pass import Pass
from netsim.solver.results.outputs import Outputs


def totals_of(last: Pass, outputs: Outputs, diagnosis: Diagnosis) -> dict[str, Floats]:
    """Return a column for each of `TOTALS`. A case that has failed has none but its unserved flow."""
    system, plan, count = last.system, last.system.plan, last.system.plan.case_count
    totals = {name: np.zeros(count) for name in TOTALS}
    for section, values in outputs.values.items():
        for name in {name for group in plan.groups[section] for name in summed_results(group.kind)}:
            totals[name] += sum_by(plan.cases[section], np.nan_to_num(values[name]), count)
            if (cause := TOTALS[name].caused_by) in values:
                totals[name][plan.cases[section][np.isnan(values[name]) & (values[cause] > 0)]] = np.nan
    totals["heat_loss"] = sum_by(plan.cases["edges"], outputs.heat_loss, count)
    totals["mass_imbalance"] = sum_by(system.subnetwork_cases, diagnosis.audit.mass, count)
    totals["energy_imbalance"] = sum_by(system.subnetwork_cases, diagnosis.audit.energy, count)
    totals["lowest_pressure"] = np.fmin.reduceat(outputs.values["nodes"]["pressure"], plan.starts["nodes"][:-1])
    if diagnosis.islands:
        totals["unserved_flow"] = sum_by(plan.cases["nodes"], diagnosis.islands.unserved, count)
    demand_beyond = np.maximum(-last.march.injection, 0.0) * (diagnosis.beyond[system.nodes] & ~system.fixed)
    unserved = totals["unserved_flow"] + sum_by(plan.cases["nodes"][system.nodes], demand_beyond, count)
    for column in totals.values():
        column[plan.cases["nodes"][diagnosis.failed]] = np.nan
    runs_out = any_by(plan.cases["nodes"], diagnosis.beyond, count) & (unserved > 0)
    totals["unserved_flow"] = np.where(runs_out, unserved, totals["unserved_flow"])
    return totals
