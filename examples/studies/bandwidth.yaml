# flotilla study examples/studies/bandwidth.yaml -o ladder
title: WR and MN from modem to LAN
description: >
  Charr, Couturier and Laiymani predict that small bandwidth would slow Waveform Relaxation drastically.
  Four peers solve the same problem on ever faster links, by Waveform Relaxation and by
  Multisplitting-Newton, each as Flotilla does it and in the classic way, with plain doubles.
model: ../diurnal.yaml
parameters: {n: 400}
methods:
  Flotilla WR: {integrator: euler, step: 0.1}
  classic WR: {integrator: euler, step: 0.1, exchange: raw, sync: true, window: 100, overlap: 10}
  Flotilla MN: {method: mn, integrator: backward-euler, step: 10, rtol: 1e-8}
  classic MN: {method: mn, integrator: backward-euler, step: 10, rtol: 1e-8, exchange: raw, overlap: 0}
peers: 4
links: [modem, dsl, "up=1M,down=10M,rtt=50ms", cable, "up=50M,down=200M,rtt=10ms", lan]
simulate: true
peer-speed: 4e6
compare: true
