# A population invades empty ground. The front starts at x = 10, approaches the speed
# 2*sqrt(d*r) and passes the middle near t = 23. The empty state ahead of it is unstable.
title: Fisher-KPP front
parameters:
  n: 201
  end: 35
  length: 100
  d: 1                   # diffusivity
  r: 1                   # growth rate
grid:
  x: {from: 0, to: length, points: n}
variables:
  u: if(x < length/10, 1, 0)
equations:
  - der(u) = d*dxx(u) + r*u*(1 - u)
time: {from: 0, to: end, every: 5}
