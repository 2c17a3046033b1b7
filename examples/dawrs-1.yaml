# A damped linear oscillator in implicit form; problem from Secchi, Morari and Biscaia, "DAWRS".
title: DAWRS example 1
variables:
  y1: 1
  y2: 1
equations:
  - der(y1) + 0.1*y1 - y2 = 0
  - der(y2) + 100*y1 + y2 = 0
time: {from: 0, to: 1, every: 0.05}
