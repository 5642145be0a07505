# Drivers, for `driver: NAME`. Saved networks refer to these names, so an entry never changes or goes.

# A pipeline turbine of 14,600 metric horsepower, with the derating rule of the GZ3 study
# (Ecole Nationale Polytechnique, Algeria, 2007). Its 0.4 % for each 100 m is generous: the barometer falls 1.2 %.
turbine_14600_cv:
  type: gas_turbine
  rated_power: 10.73828 MW
  altitude_derating: 0.4 %
  temperature_derating: 1 %

# The two-shaft turbine of the Rhourde El Baguel trains: 45,000 horsepower, taken as metric.
# Assumed: that all of it is there on site in any weather, a thermal efficiency of 29 %, and the gearbox's efficiency.
turbine_45000_cv:
  type: gas_turbine
  rated_power: 33.1 MW
  altitude_derating: 0
  temperature_derating: 0
  heat_rate: 12414 kJ/kWh
  gear_efficiency: 98.5 %

# Assumed: a typical large induction motor, whose efficiency falls off at low load. Give it your own rated_power.
induction_motor:
  type: electric_motor
  rated_power: 1 MW
  efficiency: [[25 %, 93 %], [50 %, 95.5 %], [75 %, 96.2 %], [100 %, 96 %]]
