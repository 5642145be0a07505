"""The conversion of an EPANET file, stage by stage."""

from pathlib import Path

from netsim.errors import listing
from netsim.formats.importers.draft import Draft, quantity
from netsim.formats.importers.epanet.actions import ActionConverter
from netsim.formats.importers.epanet.controls import ControlConverter
from netsim.formats.importers.epanet.curves import read_curves
from netsim.formats.importers.epanet.differences import warn_of_differences
from netsim.formats.importers.epanet.input_file import InputFile, read_input_file
from netsim.formats.importers.epanet.links import LinkConverter
from netsim.formats.importers.epanet.nodes import NodeConverter
from netsim.formats.importers.epanet.patterns import read_patterns
from netsim.formats.importers.epanet.premises import PremiseConverter
from netsim.formats.importers.epanet.rules import RuleConverter
from netsim.units.display import clock

# The fields outside the elements that come from an option. A fault in such a field points to that option's line.
_OPTION_OF_FIELD = {
    ("fluid", "density"): "specific gravity",
    ("fluid", "viscosity"): "viscosity",
    ("defaults", "consumer", "cutoff_pressure"): "minimum pressure",
    ("defaults", "consumer", "rated_pressure"): "required pressure",
    ("defaults", "consumer", "exponent"): "pressure exponent",
}


def read_epanet(path: Path) -> Draft:
    """Convert an EPANET input file. Raises InputError with the faults of the first stage that has any."""
    draft = Draft(path)
    inp = read_input_file(draft)
    _add_fluid(inp)
    _describe(inp)
    for location, keyword in _OPTION_OF_FIELD.items():
        line = inp.options.line(keyword)
        draft.record_line(location, line.number if line else None)

    patterns = read_patterns(inp)
    curves = read_curves(inp)
    draft.raise_faults()

    nodes = NodeConverter(inp, curves, patterns)
    links = LinkConverter(inp, curves, patterns)
    nodes.add_nodes()
    links.add_links()
    draft.raise_faults()
    nodes.add_demands()
    nodes.add_emitters()
    if unread := [name.lower() for name in ("VERTICES", "LABELS", "TAGS") if inp.sections[name]]:
        draft.description.append(f"The map's {listing(unread)} are left out.")

    # All rules and controls are read before any is written, since an action depends on the others on its link.
    actions = ActionConverter(inp, links)
    premises = PremiseConverter(inp, nodes, links, actions)
    rules = RuleConverter(inp, links, actions, premises)
    controls = ControlConverter(inp, nodes, links, actions, premises)
    rules.read()
    controls.read()
    draft.raise_faults()
    actions.finish()
    rules.write(controls.level_conditions())
    controls.write()
    patterns.drop_unused_totals()
    draft.move_to_defaults("pipe", "c_factor", "roughness", "manning_n")
    draft.raise_faults()

    controls.apply_at_start()
    warn_of_differences(inp, links.types)
    for message, elements in inp.element_warnings.items():
        draft.warn(f"{listing(dict.fromkeys(elements))}: {message}")
    return draft


def _add_fluid(inp: InputFile) -> None:
    density = 1000 * inp.units.specific_gravity
    inp.draft.sections["fluid"] |= {
        "model": "liquid",
        "density": quantity(density, "kg/m3"),
        "viscosity": quantity(float(f"{1e3 * density * inp.kinematic_viscosity:.6g}"), "mPa s"),
        "heat_capacity": "4180 J/kg/K",
    }


def _describe(inp: InputFile) -> None:
    """Start the description with the file's title, and with the length of its run."""
    inp.draft.description += [" ".join(line.words) for line in inp.sections["TITLE"][:3]]
    if duration := inp.options.time("duration"):
        inp.draft.description.append(
            f"Its run lasts {clock(duration)}. EPANET holds the flows for steps of up to {clock(inp.hydraulic_step)} "
            "and netsim does not, so levels and the times of switching differ as far as those steps matter."
        )
