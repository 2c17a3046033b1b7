# CO2 (dry) reforming of methane in a heated plug-flow tube; rate laws and kinetic constants of Xu and Froment, AIChE Journal 35 (1989) 88, as quoted in public reactor models; the tube is illustrative.
# t is the distance from the inlet in m. Flows are in kmol/h, T in K, P in bar, energies in kJ/kmol.
# The rate laws divide by the hydrogen pressure, so the feed carries a little hydrogen.
title: Dry reforming of methane
parameters:
  T_in: 1000
  P_in: 5
  ratio: 1.5                   # CO2 over CH4 in the feed
  R: 8.314
  dH1: 206100                  # CH4 + H2O = CO + 3 H2
  dH2: -41150                  # CO + H2O = CO2 + H2
  dH3: dH1 + dH2               # CH4 + 2 H2O = CO2 + 4 H2
  # Illustrative from here on.
  feed: 4
  hydrogen: 0.02               # mole fraction in the feed
  length: 6
  bore: 0.1
  density: 1100                # kg of catalyst per m3 of tube
  U: 900                       # kJ/(m2 h K)
  T_wall: 1150
  friction: 0.08               # bar2/m at the inlet's molar flow and 1000 K
  catalyst: density*pi*bore^2/4
variables:
  CH4: feed*(1 - hydrogen)/(1 + ratio)
  CO2: feed*(1 - hydrogen)*ratio/(1 + ratio)
  CO: 0
  H2: feed*hydrogen
  H2O: 0
  T: T_in
  P: P_in
let:
  total: CH4 + CO2 + CO + H2 + H2O
  pCH4: P*CH4/total
  pCO2: P*CO2/total
  pCO: P*CO/total
  pH2: P*H2/total
  pH2O: P*H2O/total
  k1: 4.225e15*exp(-240100/(R*T))
  k2: 1.955e6*exp(-67130/(R*T))
  k3: 1.02e15*exp(-243900/(R*T))
  KCO: 8.23e-5*exp(70650/(R*T))
  KH2: 6.12e-9*exp(82900/(R*T))
  KCH4: 6.65e-4*exp(38280/(R*T))
  KH2O: 1.77e5*exp(-88680/(R*T))
  K1: exp(30.114 - 26830/T)    # equilibrium constants: common empirical fits
  K2: exp(4400/T - 4.036)
  sites: (1 + KCO*pCO + KH2*pH2 + KCH4*pCH4 + KH2O*pH2O/pH2)^2
  r1: catalyst*k1/pH2^2.5*(pCH4*pH2O - pH2^3*pCO/K1)/sites
  r2: catalyst*k2/pH2*(pCO*pH2O - pH2*pCO2/K2)/sites
  r3: catalyst*k3/pH2^3.5*(pCH4*pH2O^2 - pH2^4*pCO2/(K1*K2))/sites
  capacity: 72*CH4 + 54*CO2 + 33*CO + 30*H2 + 41*H2O    # rounded values near 1000 K
equations:
  - der(CH4) = -r1 - r3
  - der(CO2) = r2 + r3
  - der(CO) = r1 - r2
  - der(H2) = 3*r1 + r2 + 4*r3
  - der(H2O) = -r1 - r2 - 2*r3
  - der(T) = (U*pi*bore*(T_wall - T) - dH1*r1 - dH2*r2 - dH3*r3)/capacity
  - der(P) = -friction*(total/feed)*(T/1000)/P
time: {from: 0, at: [1e-5, 1e-4, 0.001, 0.01, 0.1, 1, 2, 4], to: length}
