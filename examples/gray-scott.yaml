# Gray-Scott patterns on a periodic sheet; equations and diffusivities after Pearson, Science 261 (1993).
title: Gray-Scott
parameters:
  n: 32
  end: 400
  side: 0.4
  du: 2e-5
  dv: 1e-5
  feed: 0.04
  kill: 0.06
grid:
  x: {from: 0, to: side, points: n}
  y: {from: 0, to: side, points: n}
let:                     # two seeds, the first lying across both seams
  seed1: exp(-14*sin(pi*(x/side - 0.06))^2 - 24*sin(pi*(y/side - 0.9))^2)
  seed2: exp(-24*sin(pi*(x/side - 0.55))^2 - 16*sin(pi*(y/side - 0.47))^2)
  r: u*v^2
variables:
  u: 1 - 0.6*(seed1 + seed2)
  v: 0.3*(seed1 + seed2)
equations:
  - der(u) = du*laplace(u) - r + feed*(1 - u)
  - der(v) = dv*laplace(v) + r - (feed + kill)*v
boundary:
  x: periodic
  y: periodic
time: {from: 0, to: end, every: 100}
