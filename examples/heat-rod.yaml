# Heat in a rod with both ends held; a textbook problem.
title: Heat in a rod
parameters:
  n: 41
  end: 2
  alpha: 0.25
  length: 2
  left: 100
  right: 40
grid:
  x: {from: 0, to: length, points: n}
variables:
  u: 20                  # the held ends replace this from the first output on
equations:
  - der(u) = alpha*dxx(u)
boundary:
  x.low:
    - u = left
  x.high:
    - u = right
time: {from: 0, to: end, every: 0.375}     # end is not a multiple of every
