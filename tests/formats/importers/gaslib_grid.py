"""A GasLib network of any size: a meshed backbone with stations, and districts behind control valves."""

import random

_BOUNDS = '<pressureMin unit="bar" value="{}"/><pressureMax unit="bar" value="{}"/>'
_GAS = (
    '<gasTemperature unit="Celsius" value="10"/><normDensity unit="kg_per_m_cube" value="0.8"/>'
    '<molarMass unit="kg_per_kmol" value="{}"/><pseudocriticalTemperature unit="K" value="195"/>'
)
_PIPE = '<length unit="km" value="{:.1f}"/><diameter unit="mm" value="{}"/><roughness unit="mm" value="0.02"/>'
_WALL = '<heatTransferCoefficient unit="W_per_m_square_per_K" value="2"/>'
RING, DISTRICT = 40, 20  # nodes


def written_grid(folder, regions, seed=1):
    """Each region has 100 nodes: a ring with chords, three districts, and a station that feeds it from another."""
    rng, nodes, links, flows = random.Random(seed), {}, [], {}

    def link(kind, start, end, inside=""):
        links.append(f'<{kind} id="{kind}_{len(links)}" from="{start}" to="{end}">{inside}</{kind}>')

    def pipe(start, end, bore, longest):
        link("pipe", start, end, _PIPE.format(rng.uniform(1, longest), bore) + _WALL)

    for region in range(regions):
        ring = [f"ring_{region}_{place}" for place in range(RING)]
        nodes |= dict.fromkeys(ring, ("innode", _BOUNDS.format(55, 81)))
        for place, name in enumerate(ring):
            if place % 8 == 5:
                link(rng.choice(["valve", "shortPipe"]), ring[place - 1], name)
            else:
                pipe(ring[place - 1], name, 800, 20)
        for _ in range(3):
            pipe(*rng.sample(ring[8:], 2), 500, 40)
        if region:
            link("compressorStation", f"ring_{(region - 1) // 3}_{rng.randrange(10, 30)}", ring[0])
        if region > 3 and region % 2:
            pipe(f"ring_{region - 1}_20", ring[20], 400, 90)
        for district in range(3):
            names = [f"exit_{region}_{district}_{place}" for place in range(DISTRICT)]
            nodes |= dict.fromkeys(names, ("sink", _BOUNDS.format(5, rng.choice([16, 25, 40]))))
            flows |= {name: rng.uniform(0.2, 2.5) for name in names}
            link("controlValve", rng.choice(ring), names[0])
            for place in range(1, DISTRICT):
                pipe(names[rng.randrange(max(place - 4, 0), place)], names[place], 300, 5)
            pipe(names[3], names[-1], 200, 8)
    entries = [f"ring_{region}_2" for region in range(0, regions, 13)]
    nodes |= {
        name: ("source", _BOUNDS.format(55, 81) + _GAS.format(18 + index % 2)) for index, name in enumerate(entries)
    }
    shares = [6, *[1] * (len(entries) - 1)]
    flows |= {name: sum(flows.values()) * share / sum(shares) for name, share in zip(entries, shares, strict=True)}
    listed = "\n".join(f'<{kind} id="{name}">{inside}</{kind}>' for name, (kind, inside) in nodes.items())
    connections = "\n".join(links)
    (folder / "grid.net").write_text(
        f"<network><nodes>{listed}</nodes><connections>{connections}</connections></network>"
    )
    nominated = (
        f'<node id="{name}"><flow unit="1000m_cube_per_hour" value="{flow}"/></node>' for name, flow in flows.items()
    )
    (folder / "grid.scn").write_text(f"<boundaryValue><scenario>{''.join(nominated)}</scenario></boundaryValue>")
    return folder / "grid.net"
