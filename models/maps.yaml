# Compressor maps, for `map: NAME`. Saved networks refer to these names, so an entry never changes or goes.

# The three sections at Rhourde El Baguel (study of K 2002/3/4 B, Ecole Nationale Polytechnique, Algeria, 2003).
# Assumed: the vendor's curves are lost. Each map is a usual shape through the test point (Q0, H0, eta0) at 60 kg/s,
#   H = H0 [1 - 0.25 (x - 1) - 0.7 (x - 1)^2],   eta = eta0 [1 + 0.24 (x - 1) - 0.8 (x - 1)^2],   x = Q/Q0,
# from surge at x = 0.85 to choke at 1.45. They serve to try the train, and do not describe the real machines.
rhourde_el_baguel_k2002:
  speed: 9995 rpm
  points:
    - [6414.8 m3/h, 120.020 kJ/kg, 72.436 %]
    - [6792.2 m3/h, 119.580 kJ/kg, 74.120 %]
    - [7169.5 m3/h, 118.728 kJ/kg, 75.499 %]
    - [7546.8 m3/h, 117.465 kJ/kg, 76.571 %]
    - [7924.2 m3/h, 115.792 kJ/kg, 77.336 %]
    - [8301.5 m3/h, 113.707 kJ/kg, 77.796 %]
    - [8678.9 m3/h, 111.210 kJ/kg, 77.949 %]
    - [9056.2 m3/h, 108.303 kJ/kg, 77.796 %]
    - [9433.5 m3/h, 104.985 kJ/kg, 77.336 %]
    - [9810.9 m3/h, 101.255 kJ/kg, 76.571 %]
    - [10188.2 m3/h, 97.115 kJ/kg, 75.499 %]
    - [10565.6 m3/h, 92.563 kJ/kg, 74.120 %]
    - [10942.9 m3/h, 87.600 kJ/kg, 72.436 %]

rhourde_el_baguel_k2003:
  speed: 9995 rpm
  points:
    - [2115.7 m3/h, 99.107 kJ/kg, 62.820 %]
    - [2240.1 m3/h, 98.744 kJ/kg, 64.281 %]
    - [2364.6 m3/h, 98.040 kJ/kg, 65.476 %]
    - [2489.0 m3/h, 96.998 kJ/kg, 66.406 %]
    - [2613.5 m3/h, 95.615 kJ/kg, 67.070 %]
    - [2737.9 m3/h, 93.894 kJ/kg, 67.468 %]
    - [2862.4 m3/h, 91.832 kJ/kg, 67.601 %]
    - [2986.8 m3/h, 89.432 kJ/kg, 67.468 %]
    - [3111.3 m3/h, 86.692 kJ/kg, 67.070 %]
    - [3235.7 m3/h, 83.612 kJ/kg, 66.406 %]
    - [3360.2 m3/h, 80.193 kJ/kg, 65.476 %]
    - [3484.6 m3/h, 76.434 kJ/kg, 64.281 %]
    - [3609.1 m3/h, 72.336 kJ/kg, 62.820 %]

rhourde_el_baguel_k2004:
  speed: 9995 rpm
  points:
    - [790.4 m3/h, 59.298 kJ/kg, 60.754 %]
    - [836.8 m3/h, 59.080 kJ/kg, 62.167 %]
    - [883.3 m3/h, 58.659 kJ/kg, 63.323 %]
    - [929.8 m3/h, 58.035 kJ/kg, 64.222 %]
    - [976.3 m3/h, 57.208 kJ/kg, 64.864 %]
    - [1022.8 m3/h, 56.178 kJ/kg, 65.249 %]
    - [1069.3 m3/h, 54.945 kJ/kg, 65.378 %]
    - [1115.8 m3/h, 53.509 kJ/kg, 65.249 %]
    - [1162.3 m3/h, 51.869 kJ/kg, 64.864 %]
    - [1208.8 m3/h, 50.026 kJ/kg, 64.222 %]
    - [1255.3 m3/h, 47.981 kJ/kg, 63.323 %]
    - [1301.8 m3/h, 45.732 kJ/kg, 62.167 %]
    - [1348.3 m3/h, 43.280 kJ/kg, 60.754 %]

# All that the study keeps of the vendor's curves: one point each. The head is its work times its efficiency.
rhourde_el_baguel_k2002_vendor: {speed: 10257 rpm, points: [[4583.8 ft3/min, 44225 ft lbf/lb, 76.25 %]]}
rhourde_el_baguel_k2003_vendor: {speed: 10257 rpm, points: [[1520.8 ft3/min, 36250 ft lbf/lb, 72.5 %]]}
rhourde_el_baguel_k2004_vendor: {speed: 10257 rpm, points: [[564.0 ft3/min, 22275 ft lbf/lb, 67.5 %]]}
