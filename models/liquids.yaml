# Liquids, for `fluid: NAME`. Saved networks refer to these names, so an entry never changes or goes.

# Water with constant properties: IAPWS-IF97 at 20 degC and one atmosphere.
cold_water: {model: liquid, density: 998.2 kg/m3, viscosity: 1.002 mPa s, heat_capacity: 4.185 kJ/kg/K, vapor_pressure: 2339 Pa}

# Glycol brines, 30 % by mass.
ethylene_glycol_30: {model: coolprop, name: MEG-30%}
propylene_glycol_30: {model: coolprop, name: MPG-30%}
