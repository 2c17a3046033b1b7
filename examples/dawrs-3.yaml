# A stiff nonlinear pair in implicit form; problem from Secchi, Morari and Biscaia, "DAWRS".
title: DAWRS example 3
variables:
  y1: 1
  y2: 1
equations:
  - der(y1) + 1002*y1 - 1000*y2 = 0
  - der(y2) - y1 + (1 + y2)*y2 = 0
time: {from: 0, to: 1, every: 0.05}
