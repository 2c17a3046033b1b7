# Start-up of three linked distillation columns, 3 x 64 x 8 = 1536 states; an original design in the manner of Secchi, Morari and Biscaia, "DAWRS", with illustrative constants.
# Constant relative volatility and molar overflow, feeds of boiling liquid. Column 1 takes the fresh
# feed; its distillate feeds column 2 and its bottoms feed column 3. Stage 1 is the reboiler, and
# stage `trays` is a total condenser. Every stage starts filled with fresh feed.
title: Distillation network
parameters:
  trays: 64                    # stages in each column, at least 6
  nc: 8
  entry: floor(trays/2)        # the feed tray
  alpha: [3.6, 3, 2.5, 2.1, 1.75, 1.45, 1.2, 1]
  fresh: [0.1, 0.15, 0.1, 0.15, 0.12, 0.13, 0.15, 0.1]
  feed: 1                      # kmol/min
  cut: [0.5, 0.48, 0.52]       # distillate over feed
  reflux: [4, 5, 6]            # reflux over distillate
  tray: 0.25                   # holdups, kmol
  reboiler: 5
  drum: 2
let:
  F[c in 1..3]: feed*if(c == 1, 1, if(c == 2, cut[1], 1 - cut[1]))
  D[c in 1..3]: cut[c]*F[c]
  B[c in 1..3]: F[c] - D[c]
  L[c in 1..3]: reflux[c]*D[c]
  V[c in 1..3]: L[c] + D[c]
  inlet[c in 1..3, k in 1..nc]: if(c == 1, fresh[k], if(c == 2, x[1,trays,k], x[1,1,k]))
  mean[c in 1..3, j in 1..trays-1]: sum(k in 1..nc, alpha[k]*x[c,j,k])
  y[c in 1..3, j in 1..trays-1, k in 1..nc]: alpha[k]*x[c,j,k]/mean[c,j]
variables:
  x[c in 1..3, j in 1..trays, k in 1..nc]: fresh[k]
equations:
  - for c in 1..3:
      - for k in 1..nc:
          - reboiler*der(x[c,1,k]) = (L[c] + F[c])*x[c,2,k] - B[c]*x[c,1,k] - V[c]*y[c,1,k]
          - for j in 2..entry-1:
              - tray*der(x[c,j,k]) = (L[c] + F[c])*(x[c,j+1,k] - x[c,j,k]) + V[c]*(y[c,j-1,k] - y[c,j,k])
          - tray*der(x[c,entry,k]) = F[c]*inlet[c,k] + L[c]*x[c,entry+1,k] - (L[c] + F[c])*x[c,entry,k] + V[c]*(y[c,entry-1,k] - y[c,entry,k])
          - for j in entry+1..trays-1:
              - tray*der(x[c,j,k]) = L[c]*(x[c,j+1,k] - x[c,j,k]) + V[c]*(y[c,j-1,k] - y[c,j,k])
          - drum*der(x[c,trays,k]) = V[c]*(y[c,trays-1,k] - x[c,trays,k])
time: {from: 0, at: [2, 10, 30, 100, 300]}
