# What Tables 1-6 share: six ways to choose the ridge parameters, each at three alphas.
defaults:
  - /design: collinear
  - /method@methods.gcp: gcp
  - /method@methods.egcv: egcv
  - /method@methods.gic: gic
  - /method@methods.bnpc: bnpc
  - /method@methods.pim1: pim1
  - /method@methods.pim2: pim2
  - _self_

reps: 10000
methods:
  gcp: {alpha: &alphas [2, 2loglogn, logn]}
  egcv: {alpha: *alphas}
  gic: {alpha: *alphas, tol: &tol 3e-3}
  bnpc: {alpha: *alphas, tol: *tol}
  pim1: {alpha: *alphas, tol: *tol}
  pim2: {alpha: *alphas, tol: *tol}
metrics: {rmse: relative_mse, rnre: rnre}

table:
  rows: [method, alpha, metric]
  columns: [rho_y, k]
  digits: 2
  bold: [rmse]
  labels: {gcp: GCp, egcv: EGCV, gic: GIC, bnpc: BNPC, pim1: PIM1, pim2: PIM2, rmse: RMSE, rnre: RNRE}
notes:
  - The paper gives no seed for X0 and Xi, and no stopping rule. R's set.seed(123) and a largest
    change in delta of 0.003 are inferred from the printed numbers, and unconfirmed by the author.

published:
  reps: 10000
  # Now and then BNPC removes a strong direction, at a loss of up to a million (the largest we saw).
  rare_losses:
    - {where: {method: bnpc, metric: rmse, n: [200, 500]}, size: 1e6}
