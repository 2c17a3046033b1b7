# Heat in a block of varying conductivity, with held, heated, cooled, radiating and insulated faces; designed for Flotilla.
title: Block with mixed faces
parameters:
  n: 16
  end: 1
grid:
  x: {from: 0, to: 1, points: n}
  y: {from: -0.5, to: 1, points: n + 1}
  z: {from: 1, to: 3, points: n + 3}
let:
  k: 0.03*(1 + x^2 + 0.5*sin(2*y) + 0.2*z)
variables:
  u: 1 + 0.5*x*y + 0.2*cos(2*z)
equations:
  - der(u) = laplace(u, k) + exp(-8*((x - 0.6)^2 + (y - 0.2)^2 + (z - 2.1)^2))
boundary:                # listed out of order: where two held faces meet, the later axis wins
  z.high:
    - u = 0.5 + 0.25*x*sin(3*t)
  z.low:
    - dz(u) = 1.5*(u - 0.2) - x*t
  x.low:
    - u = 2 + 0.3*y
  x.high:
    - dx(u) = -0.4*(u^4 - 0.5)
  y.low:
    - u = 1.2 + 0.1*z
time: {from: 0, to: end, every: 0.5}
