# Pipe materials, for `model: NAME`. Saved networks refer to these names, so an entry never changes or goes.
# The roughnesses are customary values for new pipe; a pipe in service is often rougher.

commercial_steel: {type: pipe, roughness: 0.045 mm}
lined_steel: {type: pipe, roughness: 0.015 mm}
cast_iron: {type: pipe, roughness: 0.26 mm}
drawn_tubing: {type: pipe, roughness: 0.0015 mm}
