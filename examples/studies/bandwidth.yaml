# flotilla study examples/studies/bandwidth.yaml -o ladder
title: Waveform Relaxation from modem to LAN
description: >
  Charr, Couturier and Laiymani predict that small bandwidth would slow Waveform Relaxation drastically.
  Four peers solve the same problem on ever faster links, with Flotilla's defaults and with the classic
  method, which sends whole waveforms as plain doubles.
model: ../diurnal.yaml
parameters: {n: 400}
solver: {integrator: euler, step: 0.1}
methods:
  Flotilla WR: {}
  classic WR: {exchange: raw, sync: true, window: 100, overlap: 10}
peers: 4
links: [modem, dsl, "up=1M,down=10M,rtt=50ms", cable, "up=50M,down=200M,rtt=10ms", lan]
simulate: true
peer-speed: 4e6
compare: true
