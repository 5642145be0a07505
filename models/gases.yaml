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
