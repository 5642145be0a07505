"""pandapipes nets: gas, water and heat."""

from collections.abc import Callable
from functools import cached_property
from pathlib import Path

import numpy as np

from netsim.errors import listing
from netsim.formats.importers.draft import Draft, quantity
from netsim.formats.importers.pandapipes.circulation import throttle_overrun_pumps
from netsim.formats.importers.pandapipes.fluid import Medium
from netsim.formats.importers.pandapipes.json_tables import TableRow, tables_of
from netsim.formats.importers.pandapipes.pump import pump_fields
from netsim.formats.importers.pandapipes.service import (
    ends_of,
    is_working,
    junctions_fed_only_here,
    junctions_in_service,
)
from netsim.network.document import Document, as_mapping

_FRICTION = {"nikuradse": "nikuradse", "colebrook": "colebrook", "swamee-jain": "swamee_jain"}
_HEATED = ("heat_exchanger", "heat_consumer", "circ_pump_pressure", "circ_pump_mass")
_FLOWS = {"sink": 1.0, "mass_storage": 1.0, "source": -1.0}
_BALANCES_HEAT = {"hydraulics": False, "sequential": True, "bidirectional": True, "all": True}  # by mode
_SET_POINT_MARGIN = 1e-4  # bar
_CONTROL_BORE = 100.0  # mm; pandapipes refers the loss of a pressure control to it


def read_pandapipes(path: Path, net: Document) -> Draft:
    draft = Draft(path)
    try:
        _Reader(draft, net).read()
    except (ValueError, TypeError, KeyError, AttributeError, IndexError) as error:
        draft.check()
        draft.refuse(str(error) if type(error) is ValueError else f"this is not a whole pandapipes net: {error!r}")
    draft.check()
    throttle_overrun_pumps(draft)
    return draft


def _names(rows: list[TableRow], fallback: Callable[[TableRow], str]) -> list[str]:
    """Names are optional in pandapipes, and need not differ."""
    given = [" ".join(str(row["name"]).split()) if row.get("name") is not None else "" for row in rows]
    unique, counts = np.unique(given or [""], return_counts=True)
    spare = [fallback(row) for row in rows]
    usable = set(unique[counts == 1].tolist()) - {"", "None", "nan"}
    names = [name if name in usable else other for name, other in zip(given, spare, strict=True)]
    return names if len(set(names)) == len(names) else spare


class _Reader:
    def __init__(self, draft: Draft, net: Document) -> None:
        self._draft, self._net, self._tables = draft, net, tables_of(net)
        self._options, self._medium = as_mapping(net.get("user_pf_options")), Medium(net.get("fluid"))
        self._junctions = {row["index"]: row for row in self._tables.get("junction", [])}
        self._node = dict(
            zip(self._junctions, _names(list(self._junctions.values()), lambda row: str(row["index"])), strict=True)
        )
        self._exchanges_heat = any(self._tables.get(name) for name in _HEATED) or any(
            row.number("u_w_per_m2k", "alpha_w_per_m2k", default=0.0) for row in self._tables.get("pipe", [])
        )
        if (mode := self._options.get("mode")) not in (None, *_BALANCES_HEAT):
            raise ValueError(f"the mode '{mode}' is not supported; expected one of {', '.join(_BALANCES_HEAT)}")
        # The mode is mostly given to `pipeflow`: even pandapipes' own heating example has saved `hydraulics`.
        self._is_thermal = self._exchanges_heat or _BALANCES_HEAT.get(mode or "", False)
        self._fed: dict[int, float] = {}  # the temperatures that grids give their junctions
        self._edge: dict[tuple[str, int], str] = {}
        placed = (row for row in self._tables.get("junction_geodata", []) if None not in (row.get("x"), row.get("y")))
        self._positions = {row["index"]: [quantity(row.number(key)) for key in "xy"] for row in placed}

    def _each(self, rows: list[TableRow], read: Callable[[TableRow], object]) -> None:
        for row in rows:
            try:
                read(row)
            except ValueError as error:
                self._draft.refuse(f"{row['table']} {row['index']}: {error}")

    def read(self) -> None:
        draft, tables = self._draft, self._tables
        readers: dict[str, Callable[[TableRow], Document]] = {
            "pipe": self._pipe,
            "valve": self._valve,
            "pump": lambda row: pump_fields(row, self._net, self._medium, draft),
            "compressor": lambda row: {
                "type": "compressor",
                "pressure_ratio": quantity(row.number("pressure_ratio")),
                "isentropic_efficiency": 1,
            },
            "press_control": self._pressure_control,
            "flow_control": self._flow_control,
            "heat_exchanger": self._heat_exchanger,
            "heat_consumer": self._heat_consumer,
            "circ_pump_pressure": self._circulation,
            "circ_pump_mass": self._circulation,
        }
        for name, rows in tables.items():
            if (
                rows
                and name not in (*readers, *_FLOWS, "junction", "ext_grid")
                and any("junction" in key for key in rows[0])
            ):
                draft.refuse(f"the table {name} is not supported, and it would change the result")
        if tables.get("controller"):
            draft.warnings.append("its controllers, which a single pipeflow does not run, are not carried over")
        draft.name = str(self._net.get("name") or draft.name)
        self._tell_of_mode()
        links = [row for name in readers for row in tables.get(name, [])]
        serving = junctions_in_service(tables, links)
        self._each([row for index, row in self._junctions.items() if index in serving], self._junction)
        self._tell_of_service(serving, links)
        self._terminals()
        names = _names(links, lambda row: f"{row['table']}-{row['index']}")
        self._edge = {(row["table"], row["index"]): name for row, name in zip(links, names, strict=True)}
        self._each(links, lambda row: self._link(row, readers[row["table"]]))
        temperatures = [row.number("tfluid_k") for row in self._junctions.values()]
        if not self._is_thermal:
            temperatures += self._fed.values()
        else:
            rows = [row for name in ("ext_grid", *_HEATED) for row in tables.get(name, [])]
            temperatures += [row[key] for row in rows for key in ("t_k", "t_flow_k") if row.get(key)]
        draft.sections["fluid"] |= self._medium.fields(draft, temperatures or [293.15], is_thermal=self._is_thermal)
        law = self._options.get("friction_model", "nikuradse")
        if law not in _FRICTION:
            raise ValueError(f"the friction model '{law}' is not supported")
        own = (
            {"cooling": "shukhov"}
            if self._is_thermal
            else {"heat_transfer": "isothermal"}
            if self._holds_temperature
            else {}
        )
        draft.sections["defaults"]["pipe"] = {"friction": _FRICTION[law], **own}
        draft.share_defaults("pipe", "roughness", "heat_transfer", "ambient_temperature")
        draft.notes.append("Pressures are absolute: the air's at each junction's height is added to the file's.")

    def _tell_of_mode(self) -> None:
        warn, mode = self._draft.warnings.append, self._options.get("mode")
        if self._is_thermal and mode == "hydraulics":
            warn("its saved mode is hydraulics, but it has heat data, so heat is balanced as well")
        if mode in ("sequential", "all"):
            warn("its saved mode finds the flows at the junctions' tfluid_k; here they follow the solved temperatures")
        if self._options.get("transient"):
            warn("its saved options ask for a step in time, but the steady state is solved")
        if self._is_thermal and self._medium.is_gas and (self._tables.get("compressor") or self._tables.get("pump")):
            warn("compression warms the gas, which pandapipes leaves out, so the temperatures behind it differ")

    def _tell_of_service(self, serving: set[int], links: list[TableRow]) -> None:
        if back := [
            self._node[index] for index, row in self._junctions.items() if index in serving and not is_working(row)
        ]:
            self._draft.warnings.append(
                f"as in pandapipes, working links put these junctions back in service: {listing(back)}"
            )
        if fed := [self._node[index] for index in sorted(junctions_fed_only_here(self._tables, links))]:
            self._draft.warnings.append(
                "pandapipes leaves out these junctions and their sinks, which are reached only through a set flow or "
                f"backwards through a pressure control; here they take part: {listing(fed)}"
            )
        gone = set(self._junctions) - serving
        rows = [*links, *(row for name in ("ext_grid", *_FLOWS) for row in self._tables.get(name, []))]
        if lost := [
            f"{row['table']} {row['index']}"
            for row in filter(is_working, rows)
            if gone.intersection(ends_of(row)[: 1 if row.get("et") == "pi" else 2])
        ]:
            self._draft.warnings.append(
                f"as in pandapipes, these go out of service with their junctions: {listing(lost)}"
            )

    @cached_property
    def _holds_temperature(self) -> bool:
        """A closed loop needs that too, or its pump would warm it without end."""
        temperatures = {*(row["tfluid_k"] for row in self._junctions.values()), *self._fed.values()}
        circulates = any(rows for name, rows in self._tables.items() if name.startswith("circ_pump"))
        return not self._is_thermal and (self._medium.is_gas or circulates or len(temperatures) > 1)

    def _row_at(self, row: TableRow, *keys: str) -> TableRow:
        index = next((row[key] for key in keys if key in row), None)
        if index not in self._junctions:
            raise ValueError(f"there is no junction {index}")
        return self._junctions[index]

    def _junction(self, row: TableRow) -> None:
        height, places = row.number("height_m", default=0.0), self._positions.get(row["index"])
        fields = ({"elevation": quantity(height, "m")} if height else {}) | ({"position": places} if places else {})
        self._draft.add("nodes", self._node[row["index"]], fields)

    @staticmethod
    def _absolute(junction: TableRow, gauge: float) -> str:
        air = 1.01325 * max(1 - 0.0065 * junction.number("height_m", default=0.0) / 288.15, 0.0) ** 5.255
        return quantity(gauge + air, "bar")

    def _give(self, junction: TableRow, role: str, fields: Document) -> None:
        name = self._node[junction["index"]]
        if "type" in self._draft.nodes.get(name, {}):
            self._draft.attach(name, role, fields)
        elif name in self._draft.nodes:
            self._draft.nodes[name] = fields | self._draft.nodes[name]

    def _terminals(self) -> None:
        grids: dict[int, list[TableRow]] = {}
        drawn: dict[int, float] = {}

        def draws(row: TableRow) -> None:
            index, flow = self._row_at(row, "junction")["index"], row.number("mdot_kg_per_s", default=0.0)
            drawn[index] = drawn.get(index, 0.0) + _FLOWS[row["table"]] * flow * row.number("scaling", default=1.0)

        working = {
            name: [row for row in self._tables.get(name, []) if row.get("in_service", True)]
            for name in ("ext_grid", *_FLOWS)
        }
        self._each(
            working["ext_grid"], lambda row: grids.setdefault(self._row_at(row, "junction")["index"], []).append(row)
        )
        self._each([row for name in _FLOWS for row in working[name]], draws)
        fed = self._fed
        for index, rows in grids.items():
            junction, kinds = (
                self._junctions[index],
                [str(row.get("type") or "pt").replace("auto", "pt") for row in rows],
            )
            pressures, temperatures = (
                [row[key] for row, kind in zip(rows, kinds, strict=True) if key[0] in kind and row.get(key) is not None]
                for key in ("p_bar", "t_k")
            )
            fed[index] = float(np.mean(temperatures)) if temperatures else junction.number("tfluid_k")
            if pressures:
                held = {
                    "pressure": self._absolute(junction, float(np.mean(pressures))),
                    "temperature": quantity(fed[index], "K"),
                }
                self._give(junction, "grid", {"type": "source"} | held)
            elif self._is_thermal and drawn.get(index, 0.0) >= 0:
                self._draft.refuse(
                    f"ext_grid {rows[0]['index']}: a temperature that is held where nothing enters is not supported"
                )
        guessed = []
        for index, flow in drawn.items():
            fields = {"type": "consumer" if flow >= 0 else "source", "flow": quantity(abs(flow), "kg/s")}
            if flow < 0:
                fields["temperature"] = quantity(fed.get(index) or self._junctions[index].number("tfluid_k"), "K")
                guessed += [self._node[index]] * (self._is_thermal and index not in fed)
            self._give(self._junctions[index], "flow", fields)
        if guessed:
            self._draft.warnings.append(
                f"a source has no temperature in pandapipes, so tfluid_k is taken at {listing(guessed)}"
            )

    def _link(self, row: TableRow, read: Callable[[TableRow], Document]) -> None:
        name = self._edge[row["table"], row["index"]]
        if row.get("et") == "pi":
            self._valve_on_pipe(row, name)
            return
        start, end = (
            self._row_at(row, "from_junction", "return_junction", "junction"),
            self._row_at(row, "to_junction", "flow_junction", "element"),
        )
        ends = {"from": self._node[start["index"]], "to": self._node[end["index"]]}
        if all(node in self._draft.nodes for node in ends.values()):
            fields = read(row)
            closed = {} if is_working(row) else {"status": "closed"}
            if fields.pop("is_reversed", False):
                ends = {"from": ends["to"], "to": ends["from"]}
            if second := fields.pop("then", None):  # what pandapipes does in one element takes two here
                middle = f"{name}/middle"
                self._draft.add(
                    "nodes",
                    middle,
                    {key: value for key, value in self._draft.nodes[ends["to"]].items() if key == "elevation"},
                )
                self._draft.add("edges", f"{name}/heat", {"type": "heater", "from": middle, "to": ends["to"]} | second)
                ends["to"] = middle
            self._draft.add("edges", name, {"type": fields["type"]} | ends | fields | closed)

    def _valve_on_pipe(self, row: TableRow, name: str) -> None:
        node, pipe = (
            self._node[self._row_at(row, "junction")["index"]],
            self._draft.edges.get(self._edge.get(("pipe", row["element"]), "")),
        )
        if pipe is None and ("pipe", row["element"]) in self._edge:  # it is left out with one of its junctions
            return
        if pipe is None or node not in (pipe["from"], pipe["to"]):
            raise ValueError(f"there is no pipe {row['element']} at its junction")
        pipe["from" if pipe["from"] == node else "to"] = middle = f"{name}/pipe"
        self._draft.add(
            "nodes", middle, {key: value for key, value in self._draft.nodes[node].items() if key == "elevation"}
        )
        closed = {} if row.get("opened", True) else {"status": "closed"}
        self._draft.add("edges", name, {"type": "valve", "from": node, "to": middle} | self._valve(row) | closed)

    @staticmethod
    def _bore(row: TableRow) -> float:
        return row.number("inner_diameter_mm") if "inner_diameter_mm" in row else 1e3 * row.number("diameter_m")

    def _pipe(self, row: TableRow) -> Document:
        bore, length = self._bore(row), row.number("length_km")
        loss = row.number("loss_coefficient", default=0.0) * row.number("sections", default=1.0)  # each has all of it
        if row.number("qext_w", default=0.0):
            raise ValueError("heat that is added to a pipe (qext_w) is not supported")
        if not length:
            return self._valve(TableRow(row, loss_coefficient=loss))
        fields = {"type": "pipe", "length": quantity(1e3 * length, "m"), "diameter": quantity(bore, "mm")}
        fields |= {"roughness": quantity(row.number("k_mm"), "mm")} | ({"minor_loss": quantity(loss)} if loss else {})
        if self._is_thermal:
            coefficient = (
                row.number("u_w_per_m2k", "alpha_w_per_m2k", default=0.0)
                * row.number("outer_diameter_mm", default=bore)
                / bore
            )
            around = row.number("text_k", default=self._options.get("ambient_temperature", 293.15))
            fields |= {"heat_transfer": quantity(coefficient, "W/m2/K"), "ambient_temperature": quantity(around, "K")}
        elif self._holds_temperature:
            start, end = (self._row_at(row, key) for key in ("from_junction", "to_junction"))
            first, last = start.number("tfluid_k"), end.number("tfluid_k")
            # A grid's temperature counts only at the start of the first section, as the pipe is drawn.
            first += (self._fed.get(start["index"], first) - first) / max(row.number("sections", default=1.0), 1.0)
            fields["ambient_temperature"] = quantity((first + last) / 2, "K")
        return fields

    def _valve(self, row: TableRow) -> Document:
        loss = row.number("loss_coefficient", default=0.0)
        return {"type": "valve"} | (
            {"minor_loss": quantity(loss), "diameter": quantity(self._bore(row), "mm")} if loss else {}
        )

    def _pressure_control(self, row: TableRow) -> Document:
        if not row.get("control_active", True):
            return self._valve(TableRow(row, inner_diameter_mm=_CONTROL_BORE))
        held = self._row_at(row, "controlled_junction")
        if held["index"] not in (row["from_junction"], row["to_junction"]):
            raise ValueError("a pressure control must hold one of its own ends")
        gauge = row.number("controlled_p_bar")
        if held["index"] == row["to_junction"]:
            return {"type": "regulator", "outlet_pressure": self._absolute(held, gauge)}
        # Wide open, ours lets its inlet rise without a word, where pandapipes would pump to keep it down.
        limits = {"inlet_pressure": {"max": self._absolute(held, gauge + _SET_POINT_MARGIN)}}
        return {"type": "regulator", "inlet_pressure": self._absolute(held, gauge), "limits": limits}

    def _flow_control(self, row: TableRow) -> Document:
        if not row.get("control_active", True):
            return {"type": "valve"}
        flow = row.number("controlled_mdot_kg_per_s")
        return {"type": "regulator", "flow": quantity(abs(flow), "kg/s"), "is_reversed": flow < 0}

    def _heat_exchanger(self, row: TableRow) -> Document:
        heat, valve = {"duty": quantity(-row.number("qext_w"), "W")}, self._valve(row)
        return valve | {"then": heat} if "minor_loss" in valve else {"type": "heater"} | heat

    def _heat_consumer(self, row: TableRow) -> Document:
        keys = {
            "qext_w": ("duty", "W"),
            "controlled_mdot_kg_per_s": ("flow", "kg/s"),
            "deltat_k": ("temperature_drop", "K"),
            "treturn_k": ("outlet_temperature", "K"),
        }
        given = {
            name: quantity(row.number(key), unit) for key, (name, unit) in keys.items() if row.get(key) is not None
        }
        if len(given) != 2 or not {"duty", "flow"} & set(given):
            raise ValueError("expected qext_w or controlled_mdot_kg_per_s, and one other value")
        if "outlet_temperature" in given and "flow" in given:
            return {"type": "regulator", "flow": given.pop("flow"), "then": given}
        if "duty" not in given:
            capacity = self._medium.at("heat_capacity", self._row_at(row, "from_junction").number("tfluid_k"))
            given = {
                "flow": given["flow"],
                "duty": quantity(row["controlled_mdot_kg_per_s"] * row["deltat_k"] * capacity, "W"),
            }
        if given["duty"].startswith("-") and "flow" in given:
            return {"type": "regulator", "flow": given["flow"], "then": {"duty": given["duty"][1:]}}
        self._draft.sections["defaults"]["heat_consumer"] = {"min_outlet_temperature": "0 degC"}
        return {"type": "heat_consumer"} | given

    def _circulation(self, row: TableRow) -> Document:
        junction = self._row_at(row, "flow_junction", "to_junction")
        if row.get("in_service", True):
            held = {"type": "expansion_vessel", "pressure": self._absolute(junction, row.number("p_flow_bar", "p_bar"))}
            self._give(junction, "vessel", held)
        if row["table"] == "circ_pump_mass":
            fields: Document = {"flow": quantity(row.number("mdot_flow_kg_per_s", "mdot_kg_per_s"), "kg/s")}
        else:
            fields = {"pressure_rise": quantity(row.number("plift_bar"), "bar")}
        # A pump that holds only the pressure still delivers at a set temperature: that of its junction.
        temperature = row.number("t_flow_k", "t_k", default=0.0) if row.get("type") != "p" else 0.0
        fields["then"] = {"outlet_temperature": quantity(temperature or junction.number("tfluid_k"), "K")}
        return {"type": "pump", "efficiency": 1} | fields
