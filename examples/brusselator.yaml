# The Brusselator reaction on a sheet, with a held edge, a Robin edge and a periodic axis.
title: Brusselator
parameters:              # constants; --set overrides them, and those derived from them follow
  n: 24
  end: 10
  a: 1
  b: 3
  d: 0.02
grid:
  x: {from: 0, to: 1, points: n}
  y: {from: 0, to: 1, points: n}
let:                     # named expressions of t, coordinates, parameters, variables and other lets
  r: u^2*v
variables:               # name: initial value
  u: 1 + sin(2*pi*x)
  v: 3
equations:
  - der(u) = d*laplace(u) + a + r - (b + 1)*u
  - der(v) = d*laplace(v) + b*u - r
boundary:                # where nothing is said, the derivative across the edge is 0
  x.low:
    - u = 1 + 0.1*sin(t)
    - dx(v) = 2*(v - 3)
  y: periodic
time: {from: 0, to: end, every: 1}      # or: {from: 0, at: [0.4, 4, 40]}
