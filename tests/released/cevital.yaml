# Data: "Dimensionnement d'une installation de production et de distribution d'air comprimé au niveau du pôle sucre,
# Cevital - Béjaïa", Université Abderrahmane Mira (Algeria), 2024. Its pressures are taken as absolute, as it does.
# Assumed: how the pipes of RFS 3500T are joined (its three receivers are in their minor losses); one dryer and one
# filter for each other station, which have no pipe data; the square law of both; demands of 75 % of capacity; the
# unloaded power; the humidity; the whole ring; and the receiver and its band.
netsim: 1
name: Cevital compressed air
description: Seventeen screw compressors in seven separate stations serve a sugar complex at 7 bar.

fluid: air
ambient: {air_temperature: 25 degC}

parameters:                    # the study's discharge pressures
  rfs3500_pressure: 8.25 bar
  silo_pressure: 8.14 bar
  dop_pressure: 7.28 bar
  energy_pressure: 7.88 bar
  brown_pressure: 7.36 bar
  packing_pressure: 7.52 bar
  rfs3000_pressure: 8.45 bar

defaults:
  screw_compressor: {mechanical_loss: scheel, unloaded_power: 25 %}
  pipe: {roughness: 0.01 mm, heat_transfer: isothermal, ambient_temperature: 33 degC}
  dryer: {pressure_drop: 0.12 bar, dew_point: 3 degC}
  filter: {pressure_drop: 0.17 bar}
  consumer: {limits: {pressure: {min: 7 bar}}}

nodes:
  intake: {type: source, pressure: 1.01325 bar, temperature: 25 degC}
  rfs3500-L110-1-out: {}
  rfs3500-L110-2-out: {}
  rfs3500-L110-3-out: {}
  A1: {}
  A2: {}
  B1: {}
  B2: {}
  C1: {}
  C2: {}
  C3: {}
  D1: {}
  D2: {}
  D3: {}
  J1: {}
  J2: {}
  J3: {}
  J4: {}
  J5: {}
  J6: {}
  rfs3500: {type: consumer, flow: 2133 m3/h FAD}
  silo-L37-out: {}
  silo-header: {}
  silo-dry: {}
  silo: {type: consumer, flow: 555.3 m3/h FAD}
  dop-GA55-out: {}
  dop-header: {}
  dop-dry: {}
  dop: {type: consumer, flow: 939.6 m3/h FAD}
  energy-L37-out: {}
  energy-header: {}
  energy-dry: {}
  energy: {type: consumer, flow: 555.3 m3/h FAD}
  brown-D37H-out: {}
  brown-header: {type: receiver, volume: 2 m3}
  brown-dry: {}
  brown: {type: consumer, flow: 226.35 m3/h FAD}
  packing-GA110-out: {}
  packing-GA160-out: {}
  packing-L110-out: {}
  packing-header: {}
  packing-dry: {}
  packing: {type: consumer, flow: 3079.35 m3/h FAD}
  rfs3000-L37-out: {}
  rfs3000-L110-out: {}
  rfs3000-GA110-out: {}
  rfs3000-header: {}
  rfs3000-dry: {}
  rfs3000: {type: consumer, flow: 2823.3 m3/h FAD}

edges:
  # RFS 3500T
  rfs3500-L110-1: {type: screw_compressor, from: intake, to: rfs3500-L110-1-out, outlet_pressure: $rfs3500_pressure,
    capacity: 948 m3/h FAD, motor_power: 110 kW, outlet_temperature: 97 degC}
  rfs3500-L110-1-cooler: {type: air_cooler, from: rfs3500-L110-1-out, to: C1, outlet_temperature: 33 degC}
  rfs3500-L110-2: {type: screw_compressor, from: intake, to: rfs3500-L110-2-out, outlet_pressure: $rfs3500_pressure, follows: rfs3500-L110-1,
    capacity: 948 m3/h FAD, motor_power: 110 kW, outlet_temperature: 97 degC}
  rfs3500-L110-2-cooler: {type: air_cooler, from: rfs3500-L110-2-out, to: C2, outlet_temperature: 33 degC}
  rfs3500-L110-3: {type: screw_compressor, from: intake, to: rfs3500-L110-3-out, outlet_pressure: $rfs3500_pressure, follows: rfs3500-L110-1,
    capacity: 948 m3/h FAD, motor_power: 110 kW, outlet_temperature: 97 degC}
  rfs3500-L110-3-cooler: {type: air_cooler, from: rfs3500-L110-3-out, to: C3, outlet_temperature: 33 degC}
  s1: {type: pipe, from: C1, to: J1, length: 32 m, diameter: 80 mm, minor_loss: 1.74}
  s2: {type: pipe, from: C2, to: J1, length: 30 m, diameter: 80 mm, minor_loss: 1.5}
  s3: {type: pipe, from: C3, to: J2, length: 35 m, diameter: 80 mm, minor_loss: 1.74}
  s4: {type: pipe, from: J1, to: J2, length: 3 m, diameter: 80 mm, minor_loss: 2}
  s5: {type: pipe, from: J2, to: J3, length: 2 m, diameter: 80 mm, minor_loss: 3.33}
  s6: {type: pipe, from: J3, to: A1, length: 33 m, diameter: 80 mm, minor_loss: 0.24}
  s7: {type: pipe, from: J3, to: J4, length: 3 m, diameter: 80 mm, minor_loss: 1.5}
  s8: {type: pipe, from: J4, to: B1, length: 30 m, diameter: 80 mm, minor_loss: 0}
  s9: {type: pipe, from: J4, to: D1, length: 36 m, diameter: 80 mm, minor_loss: 0.24}
  s10: {type: pipe, from: D3, to: J5, length: 6 m, diameter: 100 mm, minor_loss: 0.23}
  s11: {type: pipe, from: J5, to: J6, length: 6 m, diameter: 100 mm, minor_loss: 2}
  s12: {type: pipe, from: J6, to: rfs3500, length: 37 m, diameter: 100 mm, minor_loss: 2.23}
  dryerA: {type: dryer, from: A1, to: A2, rated_flow: 948 m3/h FAD}
  filterA: {type: filter, from: A2, to: J6, rated_flow: 948 m3/h FAD}
  dryerB: {type: dryer, from: B1, to: B2, rated_flow: 948 m3/h FAD}
  filterB: {type: filter, from: B2, to: J5, rated_flow: 948 m3/h FAD}
  dryerD: {type: dryer, from: D1, to: D2, rated_flow: 948 m3/h FAD}
  filterD: {type: filter, from: D2, to: D3, rated_flow: 948 m3/h FAD}

  # Silo 80000T
  silo-L37: {type: screw_compressor, from: intake, to: silo-L37-out, outlet_pressure: $silo_pressure,
    units: 2, capacity: 370.2 m3/h FAD, motor_power: 37 kW, outlet_temperature: 95 degC}
  silo-L37-cooler: {type: air_cooler, from: silo-L37-out, to: silo-header, outlet_temperature: 35 degC}
  silo-dryer: {type: dryer, from: silo-header, to: silo-dry, rated_flow: 740.4 m3/h FAD}
  silo-filter: {type: filter, from: silo-dry, to: silo, rated_flow: 740.4 m3/h FAD}

  # DOP
  dop-GA55: {type: screw_compressor, from: intake, to: dop-GA55-out, outlet_pressure: $dop_pressure,
    units: 2, capacity: 626.4 m3/h FAD, motor_power: 55 kW, outlet_temperature: 89 degC}
  dop-GA55-cooler: {type: air_cooler, from: dop-GA55-out, to: dop-header, outlet_temperature: 30 degC}
  dop-dryer: {type: dryer, from: dop-header, to: dop-dry, rated_flow: 1252.8 m3/h FAD}
  dop-filter: {type: filter, from: dop-dry, to: dop, rated_flow: 1252.8 m3/h FAD}

  # Energie
  energy-L37: {type: screw_compressor, from: intake, to: energy-L37-out, outlet_pressure: $energy_pressure,
    units: 2, capacity: 370.2 m3/h FAD, motor_power: 37 kW, outlet_temperature: 87 degC}
  energy-L37-cooler: {type: air_cooler, from: energy-L37-out, to: energy-header, outlet_temperature: 33 degC}
  energy-dryer: {type: dryer, from: energy-header, to: energy-dry, rated_flow: 740.4 m3/h FAD}
  energy-filter: {type: filter, from: energy-dry, to: energy, rated_flow: 740.4 m3/h FAD}

  # Sucre roux
  brown-D37H: {type: screw_compressor, from: intake, to: brown-D37H-out, outlet_pressure: $brown_pressure,
    capacity: 301.8 m3/h FAD, motor_power: 37 kW, outlet_temperature: 84 degC}
  brown-D37H-cooler: {type: air_cooler, from: brown-D37H-out, to: brown-header, outlet_temperature: 33 degC}
  brown-dryer: {type: dryer, from: brown-header, to: brown-dry, rated_flow: 301.8 m3/h FAD}
  brown-filter: {type: filter, from: brown-dry, to: brown, rated_flow: 301.8 m3/h FAD}

  # Conditionnement sucre 1 kg
  packing-GA110: {type: screw_compressor, from: intake, to: packing-GA110-out, outlet_pressure: $packing_pressure,
    capacity: 1260 m3/h FAD, motor_power: 121 kW, outlet_temperature: 90 degC}
  packing-GA110-cooler: {type: air_cooler, from: packing-GA110-out, to: packing-header, outlet_temperature: 35 degC}
  packing-GA160: {type: screw_compressor, from: intake, to: packing-GA160-out, outlet_pressure: $packing_pressure,
    capacity: 1728 m3/h FAD, motor_power: 172 kW, outlet_temperature: 95 degC}
  packing-GA160-cooler: {type: air_cooler, from: packing-GA160-out, to: packing-header, outlet_temperature: 35 degC}
  packing-L110: {type: screw_compressor, from: intake, to: packing-L110-out, outlet_pressure: $packing_pressure,
    capacity: 1117.8 m3/h FAD, motor_power: 110 kW, outlet_temperature: 89 degC}
  packing-L110-cooler: {type: air_cooler, from: packing-L110-out, to: packing-header, outlet_temperature: 35 degC}
  packing-dryer: {type: dryer, from: packing-header, to: packing-dry, rated_flow: 4105.8 m3/h FAD}
  packing-filter: {type: filter, from: packing-dry, to: packing, rated_flow: 4105.8 m3/h FAD}

  # RFS 3000T
  rfs3000-L37: {type: screw_compressor, from: intake, to: rfs3000-L37-out, outlet_pressure: $rfs3000_pressure,
    capacity: 268.8 m3/h FAD, motor_power: 37 kW, outlet_temperature: 93 degC}
  rfs3000-L37-cooler: {type: air_cooler, from: rfs3000-L37-out, to: rfs3000-header, outlet_temperature: 31 degC}
  rfs3000-L110: {type: screw_compressor, from: intake, to: rfs3000-L110-out, outlet_pressure: $rfs3000_pressure,
    units: 2, capacity: 1117.8 m3/h FAD, motor_power: 110 kW, outlet_temperature: 90 degC}
  rfs3000-L110-cooler: {type: air_cooler, from: rfs3000-L110-out, to: rfs3000-header, outlet_temperature: 36 degC}
  rfs3000-GA110: {type: screw_compressor, from: intake, to: rfs3000-GA110-out, outlet_pressure: $rfs3000_pressure,
    capacity: 1260 m3/h FAD, motor_power: 121 kW, outlet_temperature: 92 degC}
  rfs3000-GA110-cooler: {type: air_cooler, from: rfs3000-GA110-out, to: rfs3000-header, outlet_temperature: 34 degC}
  rfs3000-dryer: {type: dryer, from: rfs3000-header, to: rfs3000-dry, rated_flow: 3764.4 m3/h FAD}
  rfs3000-filter: {type: filter, from: rfs3000-dry, to: rfs3000, rated_flow: 3764.4 m3/h FAD}

scenarios:
  ring:
    description: A ring joins the seven units. All machines share the load, at one set pressure for the largest.
    add:
      parameters: {ring_pressure: 7.3 bar}
      edges:
        rfs3500-silo: {type: pipe, from: rfs3500, to: silo, length: 120 m, diameter: 100 mm}
        silo-dop: {type: pipe, from: silo, to: dop, length: 200 m, diameter: 100 mm}
        dop-energy: {type: pipe, from: dop, to: energy, length: 150 m, diameter: 100 mm}
        energy-brown: {type: pipe, from: energy, to: brown, length: 100 m, diameter: 100 mm}
        brown-packing: {type: pipe, from: brown, to: packing, length: 180 m, diameter: 100 mm}
        packing-rfs3000: {type: pipe, from: packing, to: rfs3000, length: 90 m, diameter: 100 mm}
        rfs3000-rfs3500: {type: pipe, from: rfs3000, to: rfs3500, length: 160 m, diameter: 100 mm}
    set:
      rfs3500_pressure: $ring_pressure
      silo_pressure: $ring_pressure
      dop_pressure: $ring_pressure
      energy_pressure: $ring_pressure
      brown_pressure: $ring_pressure
      packing_pressure: $ring_pressure
      rfs3000_pressure: $ring_pressure
      "*.follows": packing-GA160
      packing-GA160.follows: null
  ring-rfs3500-out:
    description: The other stations carry RFS 3500T, and the set pressure rises until it has its 7 bar.
    base: ring
    add:
      controls:
        lowest: {adjust: ring_pressure, measure: rfs3500.pressure, target: 7 bar, between: [7 bar, 10 bar]}
    set: {rfs3500-L110-1.status: closed, rfs3500-L110-2.status: closed, rfs3500-L110-3.status: closed}
  ring-night:
    description: The ring with half the demand.
    base: ring
    set:
      rfs3500.flow: 1066.5 m3/h FAD
      silo.flow: 277.65 m3/h FAD
      dop.flow: 469.8 m3/h FAD
      energy.flow: 277.65 m3/h FAD
      brown.flow: 113.175 m3/h FAD
      packing.flow: 1539.675 m3/h FAD
      rfs3000.flow: 1411.65 m3/h FAD
      ring_pressure: 7.6 bar
  rfs3500-full:
    description: The three machines of RFS 3500T run at full flow, and the unit takes it all at 7 bar.
    set: {rfs3500-L110-*.loaded: true, rfs3500.pressure: 7 bar}
  humid:
    description: The intake has 70 % of relative humidity, so the coolers and dryers drain condensate.
    set: {fluid: {model: humid_air, relative_humidity: 70 %}}
  cycling:
    description: The brown-sugar station loads and unloads in a band, on its receiver.
    set:
      brown-D37H.load_pressure: 7.3 bar
      brown-D37H.unload_pressure: 7.8 bar

designs:
  dispatch:
    description: Which machines to run at night. One that runs unloaded still takes power.
    base: ring-night
    choose:
      rfs3500-L110-1.status: &running {options: [open, closed]}
      rfs3500-L110-2.status: *running
      rfs3500-L110-3.status: *running
      silo-L37.status: *running
      dop-GA55.status: *running
      energy-L37.status: *running
      brown-D37H.status: *running
      packing-GA110.status: *running
      packing-GA160.status: *running
      packing-L110.status: *running
      rfs3000-L37.status: *running
      rfs3000-L110.status: *running
      rfs3000-GA110.status: *running
      silo-L37.units: {between: [1, 2]}
      dop-GA55.units: {between: [1, 2]}
      energy-L37.units: {between: [1, 2]}
      rfs3000-L110.units: {between: [1, 2]}
    minimize: totals.power
