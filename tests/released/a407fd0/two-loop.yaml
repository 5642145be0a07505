# Data: the pipe-sizing benchmark of Alperovits and Shamir (1977).
netsim: 1
name: Two-loop benchmark
description: Eight pipes whose bores are to be chosen for the least cost.

fluid: {model: liquid, density: 1000 kg/m3, viscosity: 1 mPa s, heat_capacity: 4180 J/kg/K}
defaults:
  pipe: {length: 1000 m, diameter: 24 in, friction: hazen_williams, c_factor: 130}
  consumer: {limits: {pressure: {min: 2.941995 barg}}}   # 30 m of water

nodes:
  1: {type: source, pressure: 0 barg, temperature: 10 degC, elevation: 210 m}
  2: {type: consumer, flow: 100 m3/h, elevation: 150 m}
  3: {type: consumer, flow: 100 m3/h, elevation: 160 m}
  4: {type: consumer, flow: 120 m3/h, elevation: 155 m}
  5: {type: consumer, flow: 270 m3/h, elevation: 150 m}
  6: {type: consumer, flow: 330 m3/h, elevation: 165 m}
  7: {type: consumer, flow: 200 m3/h, elevation: 160 m}

edges:
  1-2: {type: pipe, from: 1, to: 2}
  2-3: {type: pipe, from: 2, to: 3}
  2-4: {type: pipe, from: 2, to: 4}
  4-5: {type: pipe, from: 4, to: 5}
  4-6: {type: pipe, from: 4, to: 6}
  6-7: {type: pipe, from: 6, to: 7}
  3-5: {type: pipe, from: 3, to: 5}
  5-7: {type: pipe, from: 5, to: 7}

designs:
  bores:
    description: The best known cost is 419,000.
    choose:
      "*.diameter":
        options: [1 in, 2 in, 3 in, 4 in, 6 in, 8 in, 10 in, 12 in, 14 in, 16 in, 18 in, 20 in, 22 in, 24 in]
        cost_per_length: [2, 5, 8, 11, 16, 23, 32, 50, 60, 90, 130, 170, 300, 550]
    minimize: cost
