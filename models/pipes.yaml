# Pipe materials, for `model: NAME`. Saved networks refer to these names, so an entry never changes or goes.
# The roughnesses are customary values for new pipe; a pipe in service is often rougher.

commercial_steel: {type: pipe, roughness: 0.045 mm}
lined_steel: {type: pipe, roughness: 0.015 mm}
cast_iron: {type: pipe, roughness: 0.26 mm}
drawn_tubing: {type: pipe, roughness: 0.0015 mm}

# Steel pipe to DIN 2448, by its bore. From DN 80 the bores are those of the Hamma study (Ecole Nationale Polytechnique,
# Algeria, 2007). Assumed: the smaller ones, which are usual tube sizes.
din_dn25: {type: pipe, diameter: 28.5 mm, roughness: 0.045 mm}
din_dn32: {type: pipe, diameter: 37.2 mm, roughness: 0.045 mm}
din_dn40: {type: pipe, diameter: 43.1 mm, roughness: 0.045 mm}
din_dn50: {type: pipe, diameter: 54.5 mm, roughness: 0.045 mm}
din_dn65: {type: pipe, diameter: 70.3 mm, roughness: 0.045 mm}
din_dn80: {type: pipe, diameter: 82.5 mm, roughness: 0.045 mm}
din_dn100: {type: pipe, diameter: 100.8 mm, roughness: 0.045 mm}
din_dn125: {type: pipe, diameter: 125.0 mm, roughness: 0.045 mm}
din_dn150: {type: pipe, diameter: 150.0 mm, roughness: 0.045 mm}
din_dn175: {type: pipe, diameter: 182.9 mm, roughness: 0.045 mm}
din_dn200: {type: pipe, diameter: 204.0 mm, roughness: 0.045 mm}
din_dn250: {type: pipe, diameter: 257.0 mm, roughness: 0.045 mm}
din_dn300: {type: pipe, diameter: 306.8 mm, roughness: 0.045 mm}
din_dn350: {type: pipe, diameter: 356.8 mm, roughness: 0.045 mm}

# Steel pipe to ASME B36.10M, by nominal size in inches and schedule. The bores are those of the fluids library.
asme_nps0.5_sch40: {type: pipe, diameter: 15.76 mm, roughness: 0.045 mm}
asme_nps0.75_sch40: {type: pipe, diameter: 20.96 mm, roughness: 0.045 mm}
asme_nps1_sch40: {type: pipe, diameter: 26.64 mm, roughness: 0.045 mm}
asme_nps1.25_sch40: {type: pipe, diameter: 35.08 mm, roughness: 0.045 mm}
asme_nps1.5_sch40: {type: pipe, diameter: 40.94 mm, roughness: 0.045 mm}
asme_nps2_sch40: {type: pipe, diameter: 52.48 mm, roughness: 0.045 mm}
asme_nps2.5_sch40: {type: pipe, diameter: 62.68 mm, roughness: 0.045 mm}
asme_nps3_sch40: {type: pipe, diameter: 77.92 mm, roughness: 0.045 mm}
asme_nps4_sch40: {type: pipe, diameter: 102.26 mm, roughness: 0.045 mm}
asme_nps5_sch40: {type: pipe, diameter: 128.20 mm, roughness: 0.045 mm}
asme_nps6_sch40: {type: pipe, diameter: 154.08 mm, roughness: 0.045 mm}
asme_nps8_sch40: {type: pipe, diameter: 202.74 mm, roughness: 0.045 mm}
asme_nps10_sch40: {type: pipe, diameter: 254.46 mm, roughness: 0.045 mm}
asme_nps12_sch40: {type: pipe, diameter: 303.18 mm, roughness: 0.045 mm}
asme_nps14_sch40: {type: pipe, diameter: 333.34 mm, roughness: 0.045 mm}
asme_nps16_sch40: {type: pipe, diameter: 381.00 mm, roughness: 0.045 mm}
asme_nps18_sch40: {type: pipe, diameter: 428.46 mm, roughness: 0.045 mm}
asme_nps20_sch40: {type: pipe, diameter: 477.82 mm, roughness: 0.045 mm}
asme_nps24_sch40: {type: pipe, diameter: 575.04 mm, roughness: 0.045 mm}
asme_nps0.5_sch80: {type: pipe, diameter: 13.84 mm, roughness: 0.045 mm}
asme_nps0.75_sch80: {type: pipe, diameter: 18.88 mm, roughness: 0.045 mm}
asme_nps1_sch80: {type: pipe, diameter: 24.30 mm, roughness: 0.045 mm}
asme_nps1.25_sch80: {type: pipe, diameter: 32.50 mm, roughness: 0.045 mm}
asme_nps1.5_sch80: {type: pipe, diameter: 38.14 mm, roughness: 0.045 mm}
asme_nps2_sch80: {type: pipe, diameter: 49.22 mm, roughness: 0.045 mm}
asme_nps2.5_sch80: {type: pipe, diameter: 58.98 mm, roughness: 0.045 mm}
asme_nps3_sch80: {type: pipe, diameter: 73.66 mm, roughness: 0.045 mm}
asme_nps4_sch80: {type: pipe, diameter: 97.18 mm, roughness: 0.045 mm}
asme_nps5_sch80: {type: pipe, diameter: 122.24 mm, roughness: 0.045 mm}
asme_nps6_sch80: {type: pipe, diameter: 146.36 mm, roughness: 0.045 mm}
asme_nps8_sch80: {type: pipe, diameter: 193.70 mm, roughness: 0.045 mm}
asme_nps10_sch80: {type: pipe, diameter: 242.82 mm, roughness: 0.045 mm}
asme_nps12_sch80: {type: pipe, diameter: 288.84 mm, roughness: 0.045 mm}
asme_nps14_sch80: {type: pipe, diameter: 317.50 mm, roughness: 0.045 mm}
asme_nps16_sch80: {type: pipe, diameter: 363.52 mm, roughness: 0.045 mm}
asme_nps18_sch80: {type: pipe, diameter: 409.34 mm, roughness: 0.045 mm}
asme_nps20_sch80: {type: pipe, diameter: 455.62 mm, roughness: 0.045 mm}
asme_nps24_sch80: {type: pipe, diameter: 548.08 mm, roughness: 0.045 mm}

# Buried pre-insulated steel pipe: steel, polyurethane foam and a polyethylene casing. Up to DN 125 the sizes are series 1
# of Logstor's 2018 catalogue, as H. I. Tol tabulates it. Assumed: the larger sizes, the conductivities, and 0.6 m of
# cover in moist soil.
preinsulated_dn20:
  type: pipe
  diameter: 21.7 mm
  roughness: 0.045 mm
  layers: [{thickness: 2.6 mm, conductivity: 50 W/m/K}, {thickness: 28.55 mm, conductivity: 0.027 W/m/K}, {thickness: 3 mm, conductivity: 0.4 W/m/K}]
  burial: {depth: 645 mm, conductivity: 1.6 W/m/K}
preinsulated_dn25:
  type: pipe
  diameter: 28.5 mm
  roughness: 0.045 mm
  layers: [{thickness: 2.6 mm, conductivity: 50 W/m/K}, {thickness: 25.15 mm, conductivity: 0.027 W/m/K}, {thickness: 3 mm, conductivity: 0.4 W/m/K}]
  burial: {depth: 645 mm, conductivity: 1.6 W/m/K}
preinsulated_dn32:
  type: pipe
  diameter: 37.2 mm
  roughness: 0.045 mm
  layers: [{thickness: 2.6 mm, conductivity: 50 W/m/K}, {thickness: 30.8 mm, conductivity: 0.027 W/m/K}, {thickness: 3 mm, conductivity: 0.4 W/m/K}]
  burial: {depth: 655 mm, conductivity: 1.6 W/m/K}
preinsulated_dn40:
  type: pipe
  diameter: 43.1 mm
  roughness: 0.045 mm
  layers: [{thickness: 2.6 mm, conductivity: 50 W/m/K}, {thickness: 27.85 mm, conductivity: 0.027 W/m/K}, {thickness: 3 mm, conductivity: 0.4 W/m/K}]
  burial: {depth: 655 mm, conductivity: 1.6 W/m/K}
preinsulated_dn50:
  type: pipe
  diameter: 54.5 mm
  roughness: 0.045 mm
  layers: [{thickness: 2.9 mm, conductivity: 50 W/m/K}, {thickness: 29.35 mm, conductivity: 0.027 W/m/K}, {thickness: 3 mm, conductivity: 0.4 W/m/K}]
  burial: {depth: 662.5 mm, conductivity: 1.6 W/m/K}
preinsulated_dn65:
  type: pipe
  diameter: 70.3 mm
  roughness: 0.045 mm
  layers: [{thickness: 2.9 mm, conductivity: 50 W/m/K}, {thickness: 28.95 mm, conductivity: 0.027 W/m/K}, {thickness: 3 mm, conductivity: 0.4 W/m/K}]
  burial: {depth: 670 mm, conductivity: 1.6 W/m/K}
preinsulated_dn80:
  type: pipe
  diameter: 82.5 mm
  roughness: 0.045 mm
  layers: [{thickness: 3.2 mm, conductivity: 50 W/m/K}, {thickness: 32.55 mm, conductivity: 0.027 W/m/K}, {thickness: 3 mm, conductivity: 0.4 W/m/K}]
  burial: {depth: 680 mm, conductivity: 1.6 W/m/K}
preinsulated_dn100:
  type: pipe
  diameter: 107.1 mm
  roughness: 0.045 mm
  layers: [{thickness: 3.6 mm, conductivity: 50 W/m/K}, {thickness: 39.65 mm, conductivity: 0.027 W/m/K}, {thickness: 3.2 mm, conductivity: 0.4 W/m/K}]
  burial: {depth: 700 mm, conductivity: 1.6 W/m/K}
preinsulated_dn125:
  type: pipe
  diameter: 132.5 mm
  roughness: 0.045 mm
  layers: [{thickness: 3.6 mm, conductivity: 50 W/m/K}, {thickness: 39.25 mm, conductivity: 0.027 W/m/K}, {thickness: 3.4 mm, conductivity: 0.4 W/m/K}]
  burial: {depth: 712.5 mm, conductivity: 1.6 W/m/K}
preinsulated_dn150:
  type: pipe
  diameter: 160.3 mm
  roughness: 0.045 mm
  layers: [{thickness: 4 mm, conductivity: 50 W/m/K}, {thickness: 37.25 mm, conductivity: 0.027 W/m/K}, {thickness: 3.6 mm, conductivity: 0.4 W/m/K}]
  burial: {depth: 725 mm, conductivity: 1.6 W/m/K}
preinsulated_dn200:
  type: pipe
  diameter: 210.1 mm
  roughness: 0.045 mm
  layers: [{thickness: 4.5 mm, conductivity: 50 W/m/K}, {thickness: 43.85 mm, conductivity: 0.027 W/m/K}, {thickness: 4.1 mm, conductivity: 0.4 W/m/K}]
  burial: {depth: 757.5 mm, conductivity: 1.6 W/m/K}
preinsulated_dn250:
  type: pipe
  diameter: 263 mm
  roughness: 0.045 mm
  layers: [{thickness: 5 mm, conductivity: 50 W/m/K}, {thickness: 58.7 mm, conductivity: 0.027 W/m/K}, {thickness: 4.8 mm, conductivity: 0.4 W/m/K}]
  burial: {depth: 800 mm, conductivity: 1.6 W/m/K}
preinsulated_dn300:
  type: pipe
  diameter: 312.7 mm
  roughness: 0.045 mm
  layers: [{thickness: 5.6 mm, conductivity: 50 W/m/K}, {thickness: 57.85 mm, conductivity: 0.027 W/m/K}, {thickness: 5.2 mm, conductivity: 0.4 W/m/K}]
  burial: {depth: 825 mm, conductivity: 1.6 W/m/K}
