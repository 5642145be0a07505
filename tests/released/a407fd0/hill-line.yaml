# An invented line, simple enough to be solved by hand.
netsim: 1
name: Oil line over hills
description: 200 km of line that cannot flow until it gets booster pumps.

fluid: {model: liquid, density: 850 kg/m3, viscosity: 10 mPa s, heat_capacity: 1900 J/kg/K}

nodes:
  terminal: {type: source, pressure: 50 bar, temperature: 20 degC}
  refinery: {type: consumer, flow: 100 kg/s, elevation: 300 m}

edges:
  line:
    type: pipe
    from: terminal
    to: refinery
    length: 200 km
    diameter: 300 mm
    friction: 0.02
    profile: [[30 km, 100 m], [60 km, 550 m], [90 km, 250 m], [140 km, 600 m], [170 km, 350 m]]
    limits: {pressure: {min: 3 bar, max: 60 bar}}

designs:
  boosters:
    description: The fewest pumps, and among those the least power.
    place:
      booster: {type: pump, along: line, outlet_pressure: 50 bar, efficiency: 0.8}
    minimize: [count, totals.power]
