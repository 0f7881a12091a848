# Does my code reproduce a table typed from a paper? Run: simstudy run examples/reproduce.yaml
title: Generalized ridge against a typed table
reps: 2000
design: {name: collinear, n: 50, p: 5, k: [5, 15, 25], rho_y: 0.5}
methods:
  gcp: {name: generalized_ridge, criterion: gcp}
  egcv: {name: generalized_ridge, criterion: egcv}
metrics: [relative_mse]
published: {file: typed_table.csv, reps: 10000}
