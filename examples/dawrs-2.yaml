# A stiff linear system whose fast direction rotates; problem from Secchi, Morari and Biscaia, "DAWRS".
title: DAWRS example 2
parameters:
  K: 999
let:
  X: y1*cos(t) + y2*sin(t)
variables:
  y1: 1
  y2: 1
equations:
  - der(y1) + y1 + K*cos(t)*X = 0
  - der(y2) + y2 + K*sin(t)*X = 0
time: {from: 0, at: [0.0005, 0.001, 0.002, 0.005, 0.01, 0.1, 0.2, 0.4, 0.6, 0.8, 1]}
