# Burgers' equation in conservation form: a front enters at one end and leaves at the other; a textbook travelling wave.
title: Burgers front
parameters:
  n: 65
  end: 2
  nu: 0.02
  speed: 0.6
  jump: 0.4              # half the height of the front
grid:
  x: {from: 0, to: 1, points: n}
let:
  front: speed - jump*tanh(jump*(x + 0.1 - speed*t)/(2*nu))
variables:
  u: speed - jump*tanh(jump*(x + 0.1)/(2*nu))
equations:
  - der(u) = nu*dxx(u) - dx(u^2/2)
boundary:
  x.low:
    - u = front
  x.high:
    - u = front
time: {from: 0, to: end, every: 0.25}
