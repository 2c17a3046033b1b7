# flotilla study examples/studies/paper.yaml -o tables
title: A hundred peers, on one site and on two, with crashes
description: >
  The experiment of Tables 2 and 3 of Charr, Couturier and Laiymani, on a smaller grid and a fifth of their
  interval. Peers are so slow that WR on 10x10 lasts about as long as theirs. The strips of the other
  splits are only 6 points wide here, so their overlaps cost far more. Five spare peers stand by.
model: ../diurnal.yaml
parameters: {n: 600, end: 40, every: 40}
methods:
  WR-Euler: {method: wr, integrator: euler, step: 0.1}
  MN: {method: mn, integrator: backward-euler, step: 10, rtol: 1e-8}
splits: [10x10, 100x1, 1x100]
peers: 100
fleets:
  one site:
    - {peers: 105, link: lan, site: nancy}
  two sites:
    # The processors in Rennes ran at 2.33 GHz, and those in Nancy at 1.6.
    - {peers: 50, link: lan, site: nancy}
    - {peers: 55, link: lan, site: rennes, speed: 1.45}
    - between: up=1G,rtt=20ms
churn: [none, 60]
simulate: true
peer-speed: 5e4
compare: true
