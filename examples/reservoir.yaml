# A reservoir takes the edge off a flood. Its inflow is a measured series, and it drains over a weir.
title: Reservoir
parameters:
  area: 40          # Hectares.
  weir: 25          # The outflow at a level of 1 m.
data:
  inflow: {file: reservoir-inflow.csv, column: q}
let:
  outflow: weir*max(level, 0)^1.5
variables:
  level: (inflow/weir)^(2/3)
equations:
  - area*1e4*der(level) = 3600*(inflow - outflow)
time: {from: 0, to: 48, every: 1}
output: [inflow, outflow, level]
units: {t: hours, inflow: m3 s-1, outflow: m3 s-1, level: m}
