"""EPANET networks."""

from pathlib import Path

from netsim.errors import listing
from netsim.formats.importers.draft import Draft, quantity
from netsim.formats.importers.epanet.actions import Actions
from netsim.formats.importers.epanet.controls import Controls
from netsim.formats.importers.epanet.curves import CurveSection
from netsim.formats.importers.epanet.differences import warn_of_differences
from netsim.formats.importers.epanet.links import Links
from netsim.formats.importers.epanet.nodes import Nodes
from netsim.formats.importers.epanet.patterns import Patterns
from netsim.formats.importers.epanet.premises import Premises
from netsim.formats.importers.epanet.rules import Rules
from netsim.formats.importers.epanet.text import InputFile
from netsim.units.display import clock

# The options that give fields outside the elements, and so the lines of their faults.
_PLACES = {
    ("fluid", "density"): "specific gravity",
    ("fluid", "viscosity"): "viscosity",
    ("defaults", "consumer", "cutoff_pressure"): "minimum pressure",
    ("defaults", "consumer", "rated_pressure"): "required pressure",
    ("defaults", "consumer", "exponent"): "pressure exponent",
}


def read_epanet(path: Path) -> Draft:
    draft = Draft(path)
    text = InputFile(draft)
    density = 1000 * text.gravity
    draft.sections["fluid"] |= {
        "model": "liquid",
        "density": quantity(density, "kg/m3"),
        "viscosity": quantity(float(f"{1e3 * density * text.viscosity:.6g}"), "mPa s"),
        "heat_capacity": "4180 J/kg/K",
    }
    draft.notes += [" ".join(line.words) for line in text.sections["TITLE"][:3]]
    if duration := text.time("duration"):
        draft.notes.append(
            f"Its run lasts {clock(duration)}. EPANET holds the flows for steps of up to {clock(text.hydraulic_step)} "
            "and netsim does not, so levels and the times of switching differ as far as those steps matter."
        )
    for location, keyword in _PLACES.items():
        draft.place(location, line.number if (line := text.option(keyword)) else None)
    patterns, curves = Patterns(text), CurveSection(text)
    draft.check()
    nodes = Nodes(text, curves, patterns)
    links = Links(text, curves, patterns)
    draft.check()
    nodes.add_demands()
    actions = Actions(text, links)
    premises = Premises(text, nodes, links, actions)
    rules, controls = Rules(text, links, actions, premises), Controls(text, nodes, links, actions, premises)
    draft.check()
    actions.finish()
    rules.write(controls.on_levels())
    controls.write()
    patterns.drop_unused_totals()
    draft.share_defaults("pipe", "c_factor", "roughness", "manning_n")
    draft.check()
    controls.apply_at_start()
    warn_of_differences(text, links.kinds)
    for message, elements in text.oddities.items():
        draft.warn(f"{listing(dict.fromkeys(elements))}: {message}")
    return draft
