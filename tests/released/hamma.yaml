# Data: "Etude d'un système de cogénération pour la production d'eau chaude. Dimensionnement d'un réseau de tuyauterie",
# Ecole Nationale Polytechnique (Algeria), 2007. The bores are its method's, corrected: its own are 2.3 times too large.
# Assumed: a flat site with no fittings, the pressure level, the pump's place, control and motor, the radiators, the
# exhaust's composition, and the exchanger's size. The soil temperature is the study's, and too cold for Algiers.
netsim: 1
name: Hamma district heating
description: A closed hot-water loop that takes 4.8 MW from a power station to five consumers, at its peak.

fluid: water
ambient: {soil_temperature: 6.4 degC}

parameters:
  load: 1                      # the share of the peak duties
  supply: 100 degC
  insulation: 50 mm
  pump_efficiency: 0.9

defaults:
  pipe:
    paired: true               # each trench also holds NAME/return
    roughness: 0.05 mm
    layers: [{thickness: $insulation, conductivity: 0.03 W/m/K}]
    burial: {depth: 1 m, conductivity: 1.3 W/m/K}
  heat_consumer: {load: $load}

nodes:
  0/return: {type: expansion_vessel, pressure: 3 bar}
  pumped: {}
  0: {}
  1: {}
  2: {}
  4: {}
  5: {}
  6: {}
  7: {}
  8: {}
  9: {}

edges:
  pump: {type: pump, from: 0/return, to: pumped, pressure_rise: 300 kPa, efficiency: $pump_efficiency, motor_efficiency: 0.95}
  heater: {type: heater, from: pumped, to: 0, outlet_temperature: $supply}
  0-1: {type: pipe, from: 0, to: 1, length: 10 m, diameter: 150 mm}
  1-2: {type: pipe, from: 1, to: 2, length: 20 m, diameter: 125 mm}
  1-8: {type: pipe, from: 1, to: 8, length: 100 m, diameter: 70.3 mm}
  2-9: {type: pipe, from: 2, to: 9, length: 100 m, diameter: 70.3 mm}
  2-4: {type: pipe, from: 2, to: 4, length: 200 m, diameter: 125 mm}
  4-5: {type: pipe, from: 4, to: 5, length: 50 m, diameter: 43.1 mm}
  4-6: {type: pipe, from: 4, to: 6, length: 50 m, diameter: 43.1 mm}
  4-7: {type: pipe, from: 4, to: 7, length: 100 m, diameter: 100.8 mm}
  user-shops: {type: heat_consumer, from: 5, to: 5/return, duty: 389 kW, flow: 3.42 kg/s}
  user-school: {type: heat_consumer, from: 6, to: 6/return, duty: 389 kW, flow: 3.42 kg/s}
  user-housing: {type: heat_consumer, from: 7, to: 7/return, duty: 2121 kW, flow: 19.00 kg/s}
  user-hotel: {type: heat_consumer, from: 8, to: 8/return, duty: 928 kW, flow: 8.16 kg/s}
  user-factory: {type: heat_consumer, from: 9, to: 9/return, duty: 939.44 kW, flow: 8.26 kg/s}

controls:
  worst: {adjust: pump.pressure_rise, measure: user-*.pressure_drop, target: 50 kPa, between: [0 kPa, 1000 kPa]}

scenarios:
  wide:
    description: The standard bores nearest to those that the study published.
    set:
      0-1.diameter: 306.8 mm
      1-2.diameter: 306.8 mm
      1-8.diameter: 125 mm
      2-9.diameter: 125 mm
      2-4.diameter: 257 mm
      4-5.diameter: 100.8 mm
      4-6.diameter: 100.8 mm
      4-7.diameter: 204 mm
  return-70:
    description: Each consumer throttles until its water leaves at 70 degC.
    set: {user-*.outlet_temperature: 70 degC}
  radiators:
    description: Each consumer is a radiator, rated at its peak duty with 100 and 70 degC.
    set: {user-*.radiator: {supply_temperature: 100 degC, return_temperature: 70 degC}}
  quarter-load:
    base: radiators
    set: {load: 25 %}
  year:
    description: The study's cosine of load, from the peak down to a quarter and back, in half months.
    base: radiators
    add:
      profiles:
        load:
          shape: linear
          repeat: 8760 h
          rows:
            - [0 h, 1.0000]
            - [365 h, 0.9872]
            - [730 h, 0.9498]
            - [1095 h, 0.8902]
            - [1460 h, 0.8125]
            - [1825 h, 0.7221]
            - [2190 h, 0.6250]
            - [2555 h, 0.5279]
            - [2920 h, 0.4375]
            - [3285 h, 0.3598]
            - [3650 h, 0.3002]
            - [4015 h, 0.2628]
            - [4380 h, 0.2500]
            - [4745 h, 0.2628]
            - [5110 h, 0.3002]
            - [5475 h, 0.3598]
            - [5840 h, 0.4375]
            - [6205 h, 0.5279]
            - [6570 h, 0.6250]
            - [6935 h, 0.7221]
            - [7300 h, 0.8125]
            - [7665 h, 0.8902]
            - [8030 h, 0.9498]
            - [8395 h, 0.9872]
  as-costed:
    description: The study's costing. Design flows return at 70 degC, and consumers need next to no pressure.
    base: return-70
    set:
      user-shops.duty: 431.0 kW
      user-school.duty: 431.0 kW
      user-housing.duty: 2394.3 kW
      user-hotel.duty: 1028.3 kW
      user-factory.duty: 1040.9 kW
      pump.motor_efficiency: 1
      controls.worst.target: 1 kPa
      controls.worst.between: [0 kPa, 3000 kPa]
      pump.pressure_rise: 1500 kPa
  design-rules:
    description: Usual limits on velocity and gradient; assumed.
    base: radiators
    set: {defaults.pipe.limits: {velocity: {max: 2 m/s}, pressure_gradient: {max: 200 Pa/m}}}
  uncontrolled:
    description: The pump has a set rise, and each consumer a limit of 50 kPa.
    remove: [controls.worst]
    set: {user-*.limits.pressure_drop.min: 50 kPa}
  cogeneration:
    description: The exhaust of one turbine heats the water, in place of the heater.
    remove: [heater]
    add:
      nodes:
        turbine: {type: source, fluid: turbine_exhaust, flow: 620 kg/s, temperature: 575 degC}
        stack: {type: consumer, pressure: 0 barg}
      edges:
        exhaust: {type: heat_exchanger, from: turbine, to: stack, limits: {outlet_temperature: {min: 90 degC}}}
        recovery: {type: heat_exchanger, from: pumped, to: 0, against: exhaust, conductance: 12 kW/K, outlet_temperature: $supply}

economics:                     # the study's prices, on the full balance of energy
  interest: 10 %
  life: 25 years
  upkeep: 2 %
  electricity: 0.10 $/kWh
  heat: 0.05 $/kWh
  charges:
    heat sold: {of: totals.heat_delivered, price: -0.05 $/kWh}
  equipment:
    trenches: &trenches {of: pipe, cost: 250 $, per: {length: 1 m}}
    pipes: &pipes {of: pipe, cost: 2500 $, per: {length: 1 m, diameter: 1 m}}
    pumps: &pumps {of: pump, cost: 1060 $}
    pump size: {of: pump, cost: 0.242 $, per: {hydraulic_power: 1 W}}
  year:                        # these three loads sum the study's cosine, exactly so for a cubic law
    - {hours: 2920, set: {load: 0.94976}}
    - {hours: 2920, set: {load: 0.62500}}
    - {hours: 2920, set: {load: 0.30024}}

designs:
  catalogue:
    description: Standard bores for the least life-cycle cost.
    base: radiators
    choose: &catalogue
      "*.diameter":
        options: [28.5 mm, 37.2 mm, 43.1 mm, 54.5 mm, 70.3 mm, 82.5 mm, 100.8 mm, 125 mm, 150 mm, 182.9 mm, 204 mm, 257 mm]
    minimize: life_cycle_cost
  within-limits:
    description: The same under the design rules, from the library's DIN sizes.
    base: design-rules
    choose: {"*.model": {options: din_dn*}}
    minimize: life_cycle_cost
  study-catalogue:
    description: Standard bores by the study's costing, in which the pump's efficiency falls with the load.
    base: as-costed
    choose: *catalogue
    minimize: life_cycle_cost
    economics:
      heat: null
      charges:
        heat lost: &lost {of: totals.heat_loss, price: 0.05 $/kWh}
        friction heat: {of: pump.hydraulic_power, price: -0.05 $/kWh}
      year: &falling
        - {hours: 2920, set: {load: 0.94976, pump_efficiency: 0.85478}}
        - {hours: 2920, set: {load: 0.62500, pump_efficiency: 0.56250}}
        - {hours: 2920, set: {load: 0.30024, pump_efficiency: 0.27022}}
  study-bores:
    description: The economic bore of each segment alone, which pays only for its own friction.
    base: as-costed
    choose: {"*.diameter": {between: [35 mm, 200 mm]}}
    minimize: life_cycle_cost
    economics:
      heat: null
      electricity: null
      charges:
        heat lost: *lost
        pumping: {of: "*.friction_power", price: 0.10 $/kWh, efficiency: $pump_efficiency}
        friction heat: {of: "*.friction_power", price: -0.05 $/kWh}
      equipment:
        trenches: *trenches
        pipes: *pipes
        pumps: *pumps
        pump size: {of: pipe, cost: 0.242 $, per: {friction_power: 1 W}}
      year: *falling
  boosters:
    description: Pumps at the consumers, against one central pump.
    base: uncontrolled
    place:
      booster: {type: pump, after: user-*, efficiency: 0.9, pressure_rise: {between: [0 kPa, 400 kPa]}}
    choose: {pump.pressure_rise: {between: [0 kPa, 400 kPa]}}
    minimize: totals.power
    economics: null
