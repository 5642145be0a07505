# Drivers, for `driver: NAME`. Saved networks refer to these names, so an entry never changes or goes.

# A pipeline turbine of 14,600 metric horsepower, with the derating rule of the GZ3 study
# (Ecole Nationale Polytechnique, Algeria, 2007). Its 0.4 % for each 100 m is generous: the barometer falls 1.2 %.
turbine_14600_cv:
  type: gas_turbine
  rated_power: 10.73828 MW
  altitude_derating: 0.4 %
  temperature_derating: 1 %
