# Data: "Calcul de performance du compresseur centrifuge K 2002/3/4 B", Ecole Nationale Polytechnique (Algeria), 2003.
# Its readings of 22 March 2003 are in rhourde-el-baguel-readings.csv; their pressures are taken as absolute.
# Assumed: the maps, the recycle lines and their control margin, the last cooler, the bore of the third meter, the air
# temperature, the turbine's heat rate, and that its fuel is this gas, supplied from outside the train.
netsim: 1
name: Rhourde El Baguel train B
description: Three centrifugal sections on one shaft reinject gas at 335 bar, with coolers, scrubbers and anti-surge recycles.

fluid: rhourde_el_baguel_gas
ambient: {pressure: 0.98 bar, air_temperature: 25 degC}
standard_conditions: {temperature: 15.56 degC}

parameters:
  injection: 60 kg/s
  speed: 9995 rpm

defaults:
  compressor: {mechanical_loss: scheel}
  # The losses of scrubbers and meters are counted in those of the coolers, as they were measured.
  meter: {kind: venturi, discharge_coefficient: 0.984, thermal_factor: 1.00002, permanent_loss: 0}
  anti_surge_valve: {margin: 10 %}

nodes:
  feed: {type: source, pressure: 29.91 bar, temperature: 314.90 K}
  S1: {type: separator}
  K2002-in: {}
  K2002-out: {}
  E2002-out: {}
  S2: {type: separator}
  K2003-in: {}
  K2003-out: {}
  E2003-out: {}
  S3: {type: separator}
  K2004-in: {}
  K2004-out: {}
  wells: {type: consumer, flow: $injection}

edges:
  inlet: {type: valve, from: feed, to: S1}
  FE-6702: {type: meter, from: S1, to: K2002-in, diameter: 455.6252 mm, throat: 287.8163 mm, thermal_factor: 1.00014}
  K2002:
    type: compressor
    from: K2002-in
    to: K2002-out
    map: rhourde_el_baguel_k2002
    vendor_map: rhourde_el_baguel_k2002_vendor
    speed: $speed
    driver: {model: turbine_45000_cv, fuel_from: outside}
    limits: {outlet_pressure: {max: 93 bar}, outlet_temperature: {max: 131 degC}, load: {max: 1}}
  E2002: {type: air_cooler, from: K2002-out, to: E2002-out, outlet_temperature: 315.07 K, relative_pressure_drop: 3.47395 %}
  recycle-1: {type: anti_surge_valve, from: E2002-out, to: S1, protects: K2002}

  line-2: {type: check_valve, from: E2002-out, to: S2}
  FE-6703: {type: meter, from: S2, to: K2003-in, diameter: 322.3 mm, throat: 213.3012 mm}
  K2003:
    type: compressor
    from: K2003-in
    to: K2003-out
    map: rhourde_el_baguel_k2003
    vendor_map: rhourde_el_baguel_k2003_vendor
    shaft: K2002
    limits: {outlet_pressure: {max: 193.5 bar}, outlet_temperature: {max: 123 degC}}
  E2003: {type: air_cooler, from: K2003-out, to: E2003-out, outlet_temperature: 314.45 K, relative_pressure_drop: 2.03019 %}
  recycle-2: {type: anti_surge_valve, from: E2003-out, to: S2, protects: K2003}

  line-3: {type: check_valve, from: E2003-out, to: S3}
  FE3: {type: meter, from: S3, to: K2004-in, diameter: 239.1 mm, throat: 157.84 mm}
  K2004:
    type: compressor
    from: K2004-in
    to: K2004-out
    map: rhourde_el_baguel_k2004
    vendor_map: rhourde_el_baguel_k2004_vendor
    shaft: K2002
    limits: {outlet_pressure: {max: 386.1 bar}, outlet_temperature: {max: 101.66 degC}}
  E2004: {type: air_cooler, from: K2004-out, to: wells, outlet_temperature: 315 K, relative_pressure_drop: 2 %}
  recycle-3: {type: anti_surge_valve, from: wells, to: S3, protects: K2004}

scenarios:
  hot:
    description: The feed and all cooler outlets are at 325 K.
    set: {feed.temperature: 325 K, E*.outlet_temperature: 325 K}
  lean:
    description: 55 kg/s, of which half the moles are imported gas.
    add:
      nodes:
        import: {type: source, flow: 24.936 kg/s, temperature: 314.90 K, fluid: rhourde_el_baguel_import_gas}
      edges:
        import-line: {type: valve, from: import, to: S1}
    set: {injection: 55 kg/s}
  300-bar:
    description: The speed is solved for 300 bar at the last discharge.
    add:
      controls:
        governor: {adjust: speed, measure: K2004.outlet_pressure, target: 300 bar, between: [8000 rpm, 10500 rpm]}
  turndown:
    description: 40 kg/s at the test's 335.38 bar. All three sections recycle.
    base: 300-bar
    set: {injection: 40 kg/s, controls.governor.target: 335.38 bar}
  fouled:
    description: The second section has lost an assumed 3 points of efficiency and 3 % of its head.
    set: {K2003.fouling: {efficiency: 3 %, head: 3 %}}
  overcooled:
    description: On a winter night the first cooler goes down to 10 degC, and the second scrubber drains condensate.
    set: {ambient.air_temperature: 0 degC, E2002.outlet_temperature: 283.15 K}
