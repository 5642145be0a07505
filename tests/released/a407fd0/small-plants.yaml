# Each scenario adds a part with fields and fluids that the shipped plants leave at rest.
netsim: 1
fluid: cold_water
defaults: {pipe: {length: 400 m, diameter: 100 mm, roughness: 0.05 mm}}
nodes:
  tower: {type: tank, elevation: 30 m, level: 3 m, diameter: 8 m}
  town: {type: consumer, flow: 8 kg/s, limits: {pressure: {min: 2 barg}}}
edges:
  main: {type: pipe, from: tower, to: town}
designs:
  bore: {choose: {main.diameter: {options: [65 mm, 100 mm], cost: [1, 2]}}, minimize: cost}
scenarios:
  pumped:
    add:
      nodes: {well: {type: source, pressure: 0 barg}, a: {}, b: {}, c: {}, hole: {type: leak, diameter: 5 mm}}
      edges:
        pump: {type: pump, from: well, to: a, curve: [[0 m3/h, 60 m], [40 m3/h, 50 m], [80 m3/h, 25 m]], speed: 0.95}
        check: {type: check_valve, from: a, to: b, kv: 120}
        throttle: {type: valve, from: b, to: c, minor_loss: 4, diameter: 80 mm}
        riser: {type: pipe, from: c, to: tower, friction: hazen_williams, c_factor: 120, minor_loss: 3}
        stub: {type: pipe, from: town, to: hole, friction: swamee_jain}
  constant-power:
    add:
      nodes: {well: {type: source, pressure: 0 barg}, a: {}}
      edges:
        pump: {type: pump, from: well, to: a, constant_power: 5 kW}
        riser: {type: pipe, from: a, to: tower}
  gas:
    add:
      nodes:
        grid: {type: source, pressure: 16 bar, temperature: 15 degC, fluid: methane}
        hydrogen: {type: source, flow: 300 Sm3/h, temperature: 15 degC, fluid: hydrogen}
        a: {}
        b: {}
        c: {elevation: 40 m}
        works: {type: consumer, flow: 3000 Sm3/h}
      edges:
        heater: {type: heater, from: grid, to: a, outlet_temperature: 25 degC, pressure_drop: 0.1 bar}
        regulator: {type: regulator, from: a, to: b, outlet_pressure: 6 bar}
        injection: {type: pipe, from: hydrogen, to: b}
        over: {type: pipe, from: b, to: c, heat_transfer: 2 W/m2/K}
        down: {type: pipe, from: c, to: works}
        level: {type: pipe, from: b, to: works, length: 1 km}
  steam:
    add:
      nodes:
        boiler: {type: source, pressure: 8 barg, vapor_fraction: 1, fluid: water}
        trap: {type: separator}
        user: {type: consumer, flow: 2 t/h}
      edges:
        header: {type: pipe, from: boiler, to: trap, heat_transfer: 1.3 W/m2/K}
        stop: {type: valve, from: trap, to: user}
  ideal-gas:
    add:
      nodes:
        a: {type: source, pressure: 8 bar, fluid: {model: ideal_gas, molar_mass: 28.96 g/mol, heat_capacity_ratio: 1.4, viscosity: 0.018 mPa s}}
        b: {}
        c: {}
        d: {type: consumer, pressure: 9 bar}
      edges:
        valve: {type: valve, from: a, to: b, kv: 20}
        booster: {type: compressor, from: b, to: c, pressure_ratio: 1.6, isentropic_efficiency: 0.75}
        line: {type: pipe, from: c, to: d, heat_transfer: isothermal}
