# Data: the pipe-sizing benchmark of Fujiwara and Khang (1990). A metre of pipe costs 1.1 times its inches to the 1.5.
netsim: 1
name: Hanoi benchmark
description: 34 pipes whose bores are to be chosen for the least cost.

fluid: {model: liquid, density: 1000 kg/m3, viscosity: 1 mPa s, heat_capacity: 4180 J/kg/K}
defaults:
  pipe: {diameter: 40 in, friction: hazen_williams, c_factor: 130}
  consumer: {limits: {pressure: {min: 2.941995 barg}}}   # 30 m of water

nodes:
  1: {type: source, pressure: 0 barg, temperature: 10 degC, elevation: 100 m}
  2: {type: consumer, flow: 890 m3/h}
  3: {type: consumer, flow: 850 m3/h}
  4: {type: consumer, flow: 130 m3/h}
  5: {type: consumer, flow: 725 m3/h}
  6: {type: consumer, flow: 1005 m3/h}
  7: {type: consumer, flow: 1350 m3/h}
  8: {type: consumer, flow: 550 m3/h}
  9: {type: consumer, flow: 525 m3/h}
  10: {type: consumer, flow: 525 m3/h}
  11: {type: consumer, flow: 500 m3/h}
  12: {type: consumer, flow: 560 m3/h}
  13: {type: consumer, flow: 940 m3/h}
  14: {type: consumer, flow: 615 m3/h}
  15: {type: consumer, flow: 280 m3/h}
  16: {type: consumer, flow: 310 m3/h}
  17: {type: consumer, flow: 865 m3/h}
  18: {type: consumer, flow: 1345 m3/h}
  19: {type: consumer, flow: 60 m3/h}
  20: {type: consumer, flow: 1275 m3/h}
  21: {type: consumer, flow: 930 m3/h}
  22: {type: consumer, flow: 485 m3/h}
  23: {type: consumer, flow: 1045 m3/h}
  24: {type: consumer, flow: 820 m3/h}
  25: {type: consumer, flow: 170 m3/h}
  26: {type: consumer, flow: 900 m3/h}
  27: {type: consumer, flow: 370 m3/h}
  28: {type: consumer, flow: 290 m3/h}
  29: {type: consumer, flow: 360 m3/h}
  30: {type: consumer, flow: 360 m3/h}
  31: {type: consumer, flow: 105 m3/h}
  32: {type: consumer, flow: 805 m3/h}

edges:
  P1: {type: pipe, from: 1, to: 2, length: 100 m}
  P2: {type: pipe, from: 2, to: 3, length: 1350 m}
  P3: {type: pipe, from: 3, to: 4, length: 900 m}
  P4: {type: pipe, from: 4, to: 5, length: 1150 m}
  P5: {type: pipe, from: 5, to: 6, length: 1450 m}
  P6: {type: pipe, from: 6, to: 7, length: 450 m}
  P7: {type: pipe, from: 7, to: 8, length: 850 m}
  P8: {type: pipe, from: 8, to: 9, length: 850 m}
  P9: {type: pipe, from: 9, to: 10, length: 800 m}
  P10: {type: pipe, from: 10, to: 11, length: 950 m}
  P11: {type: pipe, from: 11, to: 12, length: 1200 m}
  P12: {type: pipe, from: 12, to: 13, length: 3500 m}
  P13: {type: pipe, from: 10, to: 14, length: 800 m}
  P14: {type: pipe, from: 14, to: 15, length: 500 m}
  P15: {type: pipe, from: 15, to: 16, length: 550 m}
  P16: {type: pipe, from: 17, to: 16, length: 2730 m}
  P17: {type: pipe, from: 17, to: 18, length: 1750 m}
  P18: {type: pipe, from: 18, to: 19, length: 800 m}
  P19: {type: pipe, from: 19, to: 3, length: 400 m}
  P20: {type: pipe, from: 3, to: 20, length: 2200 m}
  P21: {type: pipe, from: 20, to: 21, length: 1500 m}
  P22: {type: pipe, from: 21, to: 22, length: 500 m}
  P23: {type: pipe, from: 20, to: 23, length: 2650 m}
  P24: {type: pipe, from: 23, to: 24, length: 1230 m}
  P25: {type: pipe, from: 24, to: 25, length: 1300 m}
  P26: {type: pipe, from: 26, to: 25, length: 850 m}
  P27: {type: pipe, from: 27, to: 26, length: 300 m}
  P28: {type: pipe, from: 16, to: 27, length: 750 m}
  P29: {type: pipe, from: 23, to: 28, length: 1500 m}
  P30: {type: pipe, from: 28, to: 29, length: 2000 m}
  P31: {type: pipe, from: 29, to: 30, length: 1600 m}
  P32: {type: pipe, from: 30, to: 31, length: 150 m}
  P33: {type: pipe, from: 32, to: 31, length: 860 m}
  P34: {type: pipe, from: 25, to: 32, length: 950 m}

designs:
  bores:
    description: The best known cost is 6,081,128.
    choose:
      "*.diameter":
        options: [12 in, 16 in, 20 in, 24 in, 30 in, 40 in]
        cost_per_length: [45.7261, 70.4000, 98.3870, 129.3331, 180.7484, 278.2804]
    minimize: cost
