# Built air coolers, for `geometry: NAME`. Saved networks refer to these names, so an entry never changes or goes.

# Assumed: these are designs, not installed coolers. They are what `netsim size` gives in the scenario `cooled` of the
# GZ3 line. They are larger than the study's, which takes too low a cp and too little friction.
gz3_cooler_sc2: {cells: 7, cell_width: 6.7 m, rated_flow: 464.78 kg/s, rated_air_temperature: 40 degC}
gz3_cooler_sc3: {cells: 7, cell_width: 6.1 m, rated_flow: 461.423 kg/s, rated_air_temperature: 40 degC}
gz3_cooler_sc4: {cells: 5, cell_width: 5.8 m, rated_flow: 458.067 kg/s, rated_air_temperature: 35 degC}
gz3_cooler_sc5: {cells: 7, cell_width: 6.1 m, rated_flow: 454.71 kg/s, rated_air_temperature: 35 degC}
