netsim: 1
name: GL1/Z
description: LNG from six liquefaction trains to three tanks at Arzew, with throttled or level-following pumps.

# After a 2009 study of the Ecole Nationale Supérieure Polytechnique (Algeria). The losses of fittings, the pumps'
# suction and efficiency, the cladding's optics and the tanks' size are assumed.

fluid:
  model: lng
  composition: {nitrogen: 1.79, methane: 88.40, ethane: 7.74, propane: 2.07}

ambient: {air_temperature: 40 degC, sunshine: 798 W/m2, sky_temperature: 285 K}

parameters:
  level: 6.42 m  # 20 % of 32.1 m; the tanks are filled to 90 %, which is 28.89 m
  train_flow: 48.36 kg/s
  tank_flow: 96.72 kg/s  # two trains' worth
  foam: 0.02325 W/m/K
  steel: 15 W/m/K

models:
  line-8in:
    type: pipe
    diameter: 215.32 mm
    layers:
      - {thickness: 1.88 mm, conductivity: $steel}
      - {thickness: 125 mm, conductivity: $foam}
      - {thickness: 0.5 mm, conductivity: $steel}
  line-12in:
    type: pipe
    diameter: 319.28 mm
    layers:
      - {thickness: 2.285 mm, conductivity: $steel}
      - {thickness: 140 mm, conductivity: $foam}
      - {thickness: 0.5 mm, conductivity: $steel}
  line-14in:
    type: pipe
    diameter: 350.82 mm
    layers:
      - {thickness: 2.39 mm, conductivity: $steel}
      - {thickness: 140 mm, conductivity: $foam}
      - {thickness: 0.5 mm, conductivity: $steel}
  line-20in:
    type: pipe
    diameter: 502.46 mm
    layers:
      - {thickness: 2.77 mm, conductivity: $steel}
      - {thickness: 150 mm, conductivity: $foam}
      - {thickness: 0.5 mm, conductivity: $steel}
  line-24in:
    type: pipe
    diameter: 603.25 mm
    layers:
      - {thickness: 3.175 mm, conductivity: $steel}
      - {thickness: 150 mm, conductivity: $foam}
      - {thickness: 0.5 mm, conductivity: $steel}

defaults:
  source: {pressure: 150 kPa, temperature: 110.95 K, elevation: 4.875 m}
  pump: {outlet_pressure: 500 kPa, efficiency: 0.70}
  pipe: {roughness: 0.015 mm, inner_film: true, outdoors: {absorptivity: 0.37, emissivity: 0.60}}
  tank: {level: $level, max_level: 32.1 m, diameter: 62.98 m, gas_pressure: 103 kPa, temperature: 111.15 K, boil_off_rate: 0.07 %/day}

nodes:
  train100: {type: source}
  train200: {type: source}
  train300: {type: source}
  train400: {type: source}
  train500: {type: source}
  train600: {type: source}
  D100: {elevation: 4.875 m}
  D200: {elevation: 4.875 m}
  D300: {elevation: 4.875 m}
  D400: {elevation: 4.875 m}
  D500: {elevation: 4.875 m}
  D600: {elevation: 4.875 m}
  F100: {elevation: 4.875 m}
  F200: {elevation: 4.875 m}
  F300: {elevation: 4.875 m}
  F400: {elevation: 4.875 m}
  F500: {elevation: 4.875 m}
  F600: {elevation: 4.875 m}
  A1: {}
  A2: {}
  A3: {}
  B1: {}
  B2: {}
  B3: {}
  J: {}
  M1: {}
  M2: {}
  E901: {}
  E902: {}
  E903: {}
  I-901: {type: tank}
  I-902: {type: tank}
  I-903: {type: tank}

edges:
  P100: {type: pump, from: train100, to: D100}
  P200: {type: pump, from: train200, to: D200}
  P300: {type: pump, from: train300, to: D300}
  P400: {type: pump, from: train400, to: D400}
  P500: {type: pump, from: train500, to: D500}
  P600: {type: pump, from: train600, to: D600}
  FV100: {type: regulator, from: D100, to: F100, flow: $train_flow}
  FV200: {type: regulator, from: D200, to: F200, flow: $train_flow}
  FV300: {type: regulator, from: D300, to: F300, flow: $train_flow}
  FV400: {type: regulator, from: D400, to: F400, flow: $train_flow}
  FV500: {type: regulator, from: D500, to: F500, flow: $train_flow}
  FV600: {type: regulator, from: D600, to: F600, flow: $train_flow}
  feed100: {model: line-8in, from: F100, to: A1, length: 98.615 m, minor_loss: 13.025}
  feed200: {model: line-8in, from: F200, to: A1, length: 15.561 m, minor_loss: 5.879}
  headA12: {model: line-12in, from: A1, to: A2, length: 80.468 m, minor_loss: 7.052}
  feed300: {model: line-8in, from: F300, to: A2, length: 15.561 m, minor_loss: 5.879}
  headA14: {model: line-14in, from: A2, to: A3, length: 79.489 m, minor_loss: 7.153}
  stubA: {model: line-24in, from: A3, to: J, length: 1 m}
  feed600: {model: line-8in, from: F600, to: B1, length: 98.615 m, minor_loss: 13.025}
  feed500: {model: line-8in, from: F500, to: B1, length: 15.561 m, minor_loss: 5.879}
  headB12: {model: line-12in, from: B1, to: B2, length: 80.468 m, minor_loss: 7.052}
  feed400: {model: line-8in, from: F400, to: B2, length: 15.561 m, minor_loss: 5.879}
  headB14: {model: line-14in, from: B2, to: B3, length: 5 m, minor_loss: 0.43}
  stubB: {model: line-24in, from: B3, to: J, length: 1 m}
  main: {model: line-20in, from: J, to: M1, length: 137.946 m, minor_loss: 11.99}
  to901: {model: line-24in, from: M1, to: E901, length: 139.224 m, minor_loss: 12.1}
  manifold: {model: line-24in, from: M1, to: M2, length: 84.899 m, minor_loss: 7.38}
  to902: {model: line-24in, from: M2, to: E902, length: 139.224 m, minor_loss: 12.1}
  to903: {model: line-24in, from: M2, to: E903, length: 202.614 m, minor_loss: 17.61}
  V901: {type: regulator, from: E901, to: I-901, flow: $tank_flow}
  V902: {type: regulator, from: E902, to: I-902, flow: $tank_flow}
  V903: {type: regulator, from: E903, to: I-903, inlet_pressure: 400 kPa}

scenarios:
  level-following:
    description: Each pump gives just the pressure that delivers its flow, and the far tank's valve is wide open.
    set:
      P*.flow: $train_flow
      FV*.inlet_pressure: 103 kPa  # so low that they stand wide open
      V903.inlet_pressure: 103 kPa
  optimum:
    description: Level following, with enough back-pressure that no line boils.
    base: level-following
    set: {V903.inlet_boiling_margin: 10 kPa}
  guarded:
    description: Level following, with a limit on the margin to boiling in every line.
    base: level-following
    set: {defaults.pipe.limits.boiling_margin.min: 10 kPa}
  top-filling:
    description: Each tank line gains a riser, with the valve at its top.
    base: optimum
    set:
      I-*.inlet: top
      E90*.elevation: 32.1 m
      to901.length: 171.324 m
      to902.length: 171.324 m
      to903.length: 234.714 m
  free-split:
    description: All three inlet valves are wide open.
    base: level-following
    set: {V90*.inlet_pressure: 103 kPa}

designs:
  least-power:
    description: The least back-pressure that keeps every line 10 kPa above its bubble point.
    base: guarded
    choose: {V903.inlet_pressure: {between: [103 kPa, 500 kPa]}}
    minimize: totals.power
