"""Random rules and controls on a small network, run through netsim and EPANET 2.2.

`python -m tests.validation.random_epanet FIRST LAST` tries more seeds than the tests do.
"""

import random
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np

import netsim
from tests.validation.peer_epanet import epanet_levels, loaded, netsim_levels

HOURS, ROW = 1, 900  # the length of a run, and the seconds between the levels that are compared
# m: EPANET's Euler steps of 5 s; and with a `chatter` finding, what a tank can gain while netsim waits 60 s.
TOLERANCE = {False: 0.002, True: 0.01}
TANKS = ("high", "low")


class Units(NamedTuple):
    """How many of a file's units make a meter, a millimeter, a liter a second, a meter of water and a kilowatt."""

    name: str
    length: float
    bore: float
    flow: float
    pressure: float
    power: float


UNITS = [Units("LPS", 1, 1, 1, 1, 1), Units("CMH", 1, 1, 3.6, 1, 1), Units("GPM", 3.25, 0.04, 16, 1.4, 1.3)]
# In SI: the settings that each link is given, and the values near which the premises lie.
SETTINGS = {"PRV": (14, 19, 24, 40), "PSV": (15, 26, 29, 40), "FCV": (5, 12, 25), "TCV": (5, 50, 400), "PBV": (1, 3, 5)}
SPEEDS = (0, 0.6, 0.8, 1, 1, 1.2)
LEVELS = (2.95, 2.97, 2.99, 3, 3, 3.01, 3.03, 3.06)
PRESSURES = {"a": (38, 41, 44, 47), "b": (27, 29, 30), "c": (17, 19, 21, 25)}
FLOWS = (0, 3, 8, 15, 25, 40)
RELATIONS = ("<", "<=", ">", ">=", "BELOW", "ABOVE", "BELOW", "ABOVE", "=", "<>")


class RandomFile:
    """Two pumps fill a high tank, which feeds a low one through a valve and a pipe. The tanks serve all demand."""

    def __init__(self, seed):
        self.random = random.Random(seed)
        self.pick = self.random.choice
        self.units, self.valve, self.start = self.pick(UNITS), self.pick(list(SETTINGS)), self.pick((0, 7, 11.75, 23.5))
        self.links = self.random.sample(["p", "u", "v", "q"], self.pick((1, 2, 2, 3)))
        self.pattern = self.pick(("", "", "", "PATTERN speeds"))

    def text(self):
        statuses = [f"{link} {self.command(link)}" for link in self.links if self.random.random() < 0.35]
        controls = [self.control() for _ in range(self.pick((0, 1, 2, 3, 4)))]
        rules = [self.rule(number) for number in range(self.pick((2, 3, 4, 5)) - bool(controls))]
        return "\n".join([self.network(), "[STATUS]", *statuses, "[CONTROLS]", *controls, "[RULES]", *rules, ""])

    def network(self):
        name, m, mm, lps, _, kw = self.units
        return f"""[JUNCTIONS]
a 0 {2 * lps}
b {10 * m} {8 * lps} day
c {5 * m} 0
d 0 {10 * lps} night
[RESERVOIRS]
r {10 * m} {self.pick(("", "", "tide"))}
[TANKS]
high {37 * m} {3 * m} 0 {9 * m} {24 * m} 0
low {19 * m} {3 * m} 0 {9 * m} {24 * m} 0
[PIPES]
rise a high {600 * m} {200 * mm} 110
fall high b {400 * m} {200 * mm} 110
feed c low {900 * m} {150 * mm} 110
out low d {300 * m} {200 * mm} 110
q {self.pick(("b c", "c b"))} {800 * m} {80 * mm} 110
[PUMPS]
p r a HEAD curve SPEED {self.pick((1, 1, 0.9, 1.1, 0))}
u r a {self.pick(("HEAD curve", f"POWER {5 * kw}"))} {self.pattern}
[VALVES]
v b c {150 * mm} {self.valve} {self.setting("v")} {self.pick((0, 0, 2))}
[CURVES]
curve {25 * lps} {36 * m}
[PATTERNS]
day 1 2 0.3
night 0.5 1.6
speeds 1 0 0.9
tide 1 1.2
[TIMES]
Hydraulic Timestep 0:00:05
Rule Timestep 0:00:0{self.pick((1, 5))}
Pattern Timestep 0:15
Start ClockTime {self.start}
[OPTIONS]
Units {name}
Unbalanced Continue"""

    def setting(self, link):
        if link != "v":
            return self.pick(SPEEDS)
        scale = {"FCV": self.units.flow, "TCV": 1}.get(self.valve, self.units.pressure)
        return round(self.pick(SETTINGS[self.valve]) * scale, 3)

    def command(self, link):
        return self.pick(("OPEN", "CLOSED", self.setting(link), self.setting(link)))

    def time(self, keyword):
        hours = self.pick((0, 0.125, 0.25, 0.25, 0.375, 0.5, 0.75))
        if keyword == "TIME":
            return hours
        hours = (hours + self.start) % 24
        return self.pick((hours, f"{hours % 12 + 12 * (hours % 12 < 1)} {'PM' if hours >= 12 else 'AM'}"))

    def control(self):
        link, kind = self.pick(self.links), self.pick(("TIME", "CLOCKTIME", "level", "level", "pressure"))
        start, side = f"LINK {link} {self.command(link)}", self.pick(("ABOVE", "BELOW"))
        if kind == "level":
            return f"{start} IF NODE {self.pick(TANKS)} {side} {self.pick(LEVELS) * self.units.length}"
        if kind == "pressure":
            node = self.pick(list(PRESSURES))
            return f"{start} IF NODE {node} {side} {self.pick(PRESSURES[node]) * self.units.pressure}"
        return f"{start} AT {kind} {self.time(kind)}"

    def premise(self):
        pick, units, relation = self.pick, self.units, self.pick(RELATIONS)
        tank, node, link = pick(TANKS), pick(list(PRESSURES)), pick([*self.links, "v"])
        clock, adjusted = pick(("TIME", "CLOCKTIME")), pick(("p", "v"))
        usual = [
            f"TANK {tank} LEVEL {relation} {pick(LEVELS) * units.length}",
            f"SYSTEM {clock} {pick((relation, '='))} {self.time(clock)}",
            f"LINK {link} STATUS {pick(('IS', 'NOT'))} {pick(('OPEN', 'CLOSED', 'ACTIVE'))}",
        ]
        rare = [
            f"TANK high HEAD {relation} {(37 + pick(LEVELS)) * units.length}",
            f"JUNCTION {node} PRESSURE {relation} {pick(PRESSURES[node]) * units.pressure}",
            f"LINK {link} FLOW {relation} {pick(FLOWS) * units.flow}",
            f"LINK {adjusted} SETTING {relation} {self.setting(adjusted)}",
            f"{pick(('SYSTEM', 'NODE b', 'TANK low'))} DEMAND {relation} {pick((8, 15, 20)) * units.flow}",
            f"TANK {tank} {pick(('FILLTIME', 'DRAINTIME'))} {relation} {pick((15, 30, 60))}",
            f"RESERVOIR r HEAD {relation} {pick((10, 11)) * units.length}",
        ]
        return pick(3 * usual + rare)

    def actions(self):
        for link in self.random.choices(self.links, k=self.pick((1, 1, 2))):
            command = "ACTIVE" if self.random.random() < 0.04 else self.command(link)
            yield f"LINK {link} {'STATUS' if isinstance(command, str) else 'SETTING'} IS {command}"

    def rule(self, number):
        lines = [f"RULE {number}", f"IF {self.premise()}"]
        lines += [f"{self.pick(('AND', 'OR'))} {self.premise()}" for _ in range(self.pick((0, 0, 0, 1, 1, 2, 3)))]
        for clause in ("THEN", "ELSE")[: self.pick((1, 1, 2))]:
            lines.append(f"{clause} " + "\nAND ".join(self.actions()))
        return "\n".join([*lines, self.pick(("", "", "PRIORITY 1", "PRIORITY 2"))])


class Comparison(NamedTuple):
    error: float  # the worst of any level in any row, in m
    is_balanced: bool  # EPANET converged at every step
    codes: set[str]  # of netsim's findings


def compared(seed, folder):
    """netsim runs the file as it is saved in YAML."""
    path = Path(folder) / f"{seed}.inp"
    path.write_text(RandomFile(seed).text())
    netsim.save(loaded(path), path.with_suffix(".yaml"))
    theirs, is_balanced = epanet_levels(
        path, TANKS, HOURS, every=ROW, accuracy=1e-5
    )  # with a PBV it cannot reach much more
    try:
        ours, run = netsim_levels(netsim.load(path.with_suffix(".yaml")), TANKS, HOURS, ROW)
    except netsim.SolveError as error:
        return Comparison(np.inf, is_balanced, {finding.code for finding in error.findings})
    return Comparison(float(np.abs(ours - theirs).max()), is_balanced, {finding.code for finding in run.findings})


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        for number in range(int(sys.argv[1]), int(sys.argv[2]) + 1):
            print(number, compared(number, scratch), flush=True)
