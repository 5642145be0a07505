# Gases, for `fluid: NAME`. Saved networks refer to these names, so an entry never changes or goes.

# Sales gas from Hassi R'mel, in mole per cent, with "hexane and heavier" taken as n-hexane.
# Source: the GZ3 study (Ecole Nationale Polytechnique, Algeria, 2007).
hassi_rmel_gas:
  model: natural_gas
  composition:
    methane: 83.0
    ethane: 7.1
    propane: 2.25
    isobutane: 0.4
    n-butane: 0.6
    isopentane: 0.12
    n-pentane: 0.15
    n-hexane: 0.18
    nitrogen: 5.8
    carbon_dioxide: 0.21
    helium: 0.19

methane: {model: natural_gas, composition: {methane: 100}}
hydrogen: {model: coolprop, name: Hydrogen}
nitrogen: {model: coolprop, name: Nitrogen}

# Reinjection gas at Rhourde El Baguel, sampled at the first suction, in mole per cent.
# Source: the study of its compressor K 2002/3/4 B (Ecole Nationale Polytechnique, Algeria, 2003).
rhourde_el_baguel_gas:
  model: natural_gas
  composition:
    methane: 68.35
    ethane: 14.70
    propane: 6.86
    isobutane: 0.65
    n-butane: 1.80
    isopentane: 0.29
    n-pentane: 0.45
    n-hexane: 0.16
    nitrogen: 3.51
    carbon_dioxide: 3.23

# Assumed: the study gives only the molar mass of the imported gas, about 19 g/mol.
rhourde_el_baguel_import_gas:
  model: natural_gas
  composition:
    methane: 83.0
    ethane: 8.3
    propane: 2.2
    isobutane: 0.35
    n-butane: 0.55
    isopentane: 0.1
    n-pentane: 0.1
    nitrogen: 5.2
    carbon_dioxide: 0.2

# Assumed: the exhaust of a turbine that burns natural gas, in mole per cent.
turbine_exhaust:
  model: ideal_gas
  composition: {nitrogen: 74.5, oxygen: 12.5, water: 8.3, carbon_dioxide: 3.8, argon: 0.9}
