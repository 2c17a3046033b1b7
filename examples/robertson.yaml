# Robertson's stiff kinetics (1966).
title: Robertson kinetics
parameters:
  k1: 0.04
  k2: 3e7
  k3: 1e4
variables:
  A: 1
  B: 0
  C: 0
equations:
  - der(A) = k3*B*C - k1*A
  - der(B) = k1*A - k3*B*C - k2*B^2
  - der(C) = k2*B^2
time: {from: 0, at: [0.4, 4, 40, 400, 4e3, 4e4, 4e5, 4e6, 4e7, 4e8, 4e9, 4e10]}
