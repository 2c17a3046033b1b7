# An outfall in a shallow tidal sea: its waste breaks down to ammonium, and both use up oxygen; designed for Flotilla.
units: {t: h, x: km, y: km, waste: mg/l, ammonium: mg/l, oxygen: mg/l}
title: Outfall in a tidal sea
parameters:
  n: 24                  # points across the sea; twice as many along it
  end: 42
  period: 12.42          # of the lunar tide
  tide: 1.1              # the speed of the rotating tidal current
  drift: 0.75            # the steady current, eastwards
  swirl: 0.5             # the greatest speed in the two standing eddies
  mixing: 0.02
  load: 20               # at the centre of the outfall, per hour
  outfall_x: 6
  outfall_y: 8
  radius: 0.9
  breakdown: 0.04
  nitrification: 0.03
  aeration: 0.04
  saturation: 9
  half: 0.5              # the oxygen level at which both reactions run at half speed
grid:
  x: {from: 0, to: 40, points: 2*n}
  y: {from: 0, to: 20, points: n}
let:
  phase: 2*pi*t/period
  east: drift + tide*cos(phase) + swirl*sin(pi*x/20)*cos(pi*y/20)
  north: (tide*sin(phase) - swirl*cos(pi*x/20))*sin(pi*y/20)     # zero at both shores
  outfall: load*exp(-((x - outfall_x)^2 + (y - outfall_y)^2)/radius^2)
  breathing: oxygen/(half + oxygen)
  r1: breakdown*waste*breathing
  r2: nitrification*ammonium*breathing
variables:
  waste: 0
  ammonium: 0.05
  oxygen: saturation
equations:
  - der(waste) = mixing*laplace(waste) - east*dx(waste, east) - north*dy(waste, north) + outfall - r1
  - der(ammonium) = mixing*laplace(ammonium) - east*dx(ammonium, east) - north*dy(ammonium, north) + 0.3*r1 - r2
  - der(oxygen) = mixing*laplace(oxygen) - east*dx(oxygen, east) - north*dy(oxygen, north) + aeration*(saturation - oxygen) - r1 - 4.57*r2
boundary:
  x.low:                 # clean water comes in from the west
    - waste = 0
    - ammonium = 0.05
    - oxygen = saturation
time: {from: 0, to: end, every: 6}
