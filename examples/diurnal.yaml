# The first 200 s of the diurnal ozone problem, as published with SUNDIALS (cvDiurnal_kry).
title: Diurnal kinetics
parameters:
  n: 200
  end: 200               # s
  every: 200
  kh: 4.0e-6             # horizontal diffusivity, km^2/s
  kv0: 1.0e-8            # scale of the vertical diffusivity
  wind: 1.0e-3           # km/s
  q1: 1.63e-16
  q2: 4.66e-16
  c3: 3.7e16             # molecular oxygen
  a3: 22.62
  a4: 7.601
  omega: pi/43200
grid:
  x: {from: 0, to: 20, points: n}
  y: {from: 30, to: 50, points: n}
let:
  sun: sin(omega*t)
  q3: if(sun > 0, exp(-a3/sun), 0)
  q4: if(sun > 0, exp(-a4/sun), 0)
  kv: kv0*exp(y/5)
  sx: (0.1*(x - 10))^2
  sy: (0.1*(y - 40))^2
  profile: (1 - sx + sx^2/2)*(1 - sy + sy^2/2)
variables:
  c1: 1e6*profile
  c2: 1e12*profile
equations:
  - der(c1) = kh*dxx(c1) + wind*dx(c1) + dyy(c1, kv) - q1*c1*c3 - q2*c1*c2 + 2*q3*c3 + q4*c2
  - der(c2) = kh*dxx(c2) + wind*dx(c2) + dyy(c2, kv) + q1*c1*c3 - q2*c1*c2 - q4*c2
time: {from: 0, to: end, every: every}
