# Data: "Modélisation et dimensionnement des aéro-réfrigérants dans les stations de compression. Application sur le
# gazoduc GZ3 reliant Hassi R'mel à Arzew", Ecole Nationale Polytechnique (Algeria), 2007.
# Assumed: a constant slope between stations, no loss in station piping, the viscosity, and all prices.
netsim: 1
name: GZ3 gas line
description: 500 km of 42-inch line from Hassi R'mel to Arzew, with five stations and no coolers, in summer.

fluid: {model: hassi_rmel_gas, viscosity: 0.013 mPa s}
ambient: {air_temperature: 40 degC, soil_temperature: 25 degC}
standard_conditions: {temperature: 14.8 degC}   # one Sm3 then weighs the study's 0.80827 kg

parameters:
  demand: 2025250 Sm3/h       # 2.1 M Sm3/h at the inlet, less the fuel of five stations
  discharge: 70.52 bar
  northern_air: 35 degC

defaults:
  pipe:
    roughness: 0.015 mm
    heat_transfer: 1.779 W/m2/K               # 5 mm of coal tar, with the axis 1.1 m deep
    limits: {temperature: {max: 65 degC}}     # hotter gas harms the coating
  compressor:
    outlet_pressure: $discharge
    polytropic_efficiency: 0.8
    mechanical_efficiency: 0.980392           # 2 % more power for the auxiliaries
    units: 3
    driver: turbine_14600_cv
    fuel: 14950 Sm3/h
    limits: {load: {max: 1}}

nodes:
  TD: {type: source, pressure: $discharge, temperature: 50 degC, elevation: 755 m}
  SC1-in: {elevation: 852 m}
  SC1-out: {elevation: 852 m}
  SC2-in: {elevation: 1047 m}
  SC2-out: {elevation: 1047 m}
  SC3-in: {elevation: 981 m}
  SC3-out: {elevation: 981 m}
  SC4-in: {elevation: 1252 m}
  SC4-out: {elevation: 1252 m}
  SC5-in: {elevation: 535 m}
  SC5-out: {elevation: 535 m}
  TA: {type: consumer, flow: $demand, elevation: 35 m, limits: {pressure: {min: 44.26 bar}}}

edges:
  TD-SC1: {type: pipe, from: TD, to: SC1-in, length: 75 km, diameter: 1043.18 mm}
  SC1: {type: compressor, from: SC1-in, to: SC1-out}
  SC1-SC2: {type: pipe, from: SC1-out, to: SC2-in, length: 70 km, diameter: 1043.18 mm}
  SC2: {type: compressor, from: SC2-in, to: SC2-out}
  SC2-SC3: {type: pipe, from: SC2-out, to: SC3-in, length: 82 km, diameter: 1043.18 mm}
  SC3: {type: compressor, from: SC3-in, to: SC3-out}
  SC3-SC4: {type: pipe, from: SC3-out, to: SC4-in, length: 68 km, diameter: 1042.70 mm}
  SC4: {type: compressor, from: SC4-in, to: SC4-out, air_temperature: $northern_air}
  SC4-SC5: {type: pipe, from: SC4-out, to: SC5-in, length: 103 km, diameter: 1041.60 mm}
  SC5: {type: compressor, from: SC5-in, to: SC5-out, air_temperature: $northern_air}
  SC5-TA: {type: pipe, from: SC5-out, to: TA, length: 102 km, diameter: 1040.35 mm}

models:
  cooler: {type: air_cooler, outlet_temperature: 60 degC}

scenarios:
  winter:
    description: The coldest soil and feed. The air temperature is assumed.
    set:
      ambient.soil_temperature: 15 degC
      TD.temperature: 40 degC
      ambient.air_temperature: 15 degC
      northern_air: 15 degC
  cooled:
    description: The study's answer, air coolers at stations 2 to 5.
    insert:
      cooler2: {after: SC2, model: cooler}
      cooler3: {after: SC3, model: cooler}
      cooler4: {after: SC4, model: cooler, air_temperature: $northern_air}
      cooler5: {after: SC5, model: cooler, air_temperature: $northern_air}
  built:
    description: The same with coolers of a fixed size, whose tubes lose pressure and whose fans take power.
    insert:
      cooler2: {after: SC2, type: air_cooler, geometry: gz3_cooler_sc2}
      cooler3: {after: SC3, type: air_cooler, geometry: gz3_cooler_sc3}
      cooler4: {after: SC4, type: air_cooler, geometry: gz3_cooler_sc4, air_temperature: $northern_air}
      cooler5: {after: SC5, type: air_cooler, geometry: gz3_cooler_sc5, air_temperature: $northern_air}
  built-hot-day:
    description: Those coolers with the air at 48 degC along the whole line.
    base: built
    set: {ambient.air_temperature: 48 degC, northern_air: 48 degC}
  station-down:
    description: Station 4 is bypassed. The full demand cannot pass, so it is cut to an assumed 1.5 M Sm3/h.
    set: {SC4.status: bypassed, demand: 1.5e6 Sm3/h}
  looped:
    description: An assumed second pipe beside the longest section.
    add:
      edges:
        SC4-SC5-loop: {type: pipe, from: SC4-out, to: SC5-in, length: 103 km, diameter: 1041.60 mm}
  cooled-winter:
    base: [cooled, winter]
  any-load:
    description: The turbines' ratings are set aside, as in the study's choice of coolers.
    set: {defaults.compressor.limits: null}
  metered-fuel:
    description: The turbines burn what an assumed heat rate asks, in place of the study's fixed amount.
    set: {defaults.compressor.fuel: null, defaults.compressor.driver.heat_rate: 14000 kJ/kWh}
  free-flow:
    description: No station runs, and Arzew is held at its lowest pressure.
    set:
      SC1.status: bypassed
      SC2.status: bypassed
      SC3.status: bypassed
      SC4.status: bypassed
      SC5.status: bypassed
      TA.pressure: 44.26 bar

economics:                    # all assumed
  interest: 8 %
  life: 25 years
  upkeep: 3 %
  fuel: 0.15 $/Sm3
  electricity: 0.08 $/kWh
  equipment:
    cooler sites: {of: air_cooler, cost: 1.5 M$}
    cooler cells: {of: air_cooler, cost: 400 k$, per: {geometry.cells: 1}}
  year:
    - {hours: 4380}
    - {hours: 4380, scenario: winter}

designs:
  coolers:
    description: The fewest coolers that keep the gas under 65 degC, and among those the least power.
    base: any-load
    place:
      cooler: {model: cooler, after: [SC1, SC2, SC3, SC4, SC5]}
    minimize: [count, totals.power]
    economics: null
  life-cycle:
    description: Where built coolers pay, and how many cells each should have.
    base: metered-fuel
    place:
      cooler:
        type: air_cooler
        after: [SC1, SC2, SC3, SC4, SC5]
        geometry: {model: gz3_cooler_sc3, cells: {between: [4, 30]}}
    minimize: life_cycle_cost
