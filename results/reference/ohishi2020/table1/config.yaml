title: 'Ohishi (2020), Table 1: RMSE and RNRE of generalized ridge, n = 50, p = 5'
design:
  name: collinear
  n: 50
  p: 5
  k: [5, 15, 25]
  rho_y: [0.2, 0.5, 0.9]
methods:
  gcp:
    name: generalized_ridge
    criterion: gcp
    alpha: [2, 2loglogn, logn]
  egcv:
    name: generalized_ridge
    criterion: egcv
    alpha: [2, 2loglogn, logn]
  gic:
    name: generalized_ridge
    criterion: gic
    solver: iteration
    alpha: [2, 2loglogn, logn]
    tol: 0.003
  bnpc:
    name: generalized_ridge
    criterion: bnpc
    solver: iteration
    alpha: [2, 2loglogn, logn]
    tol: 0.003
  pim1:
    name: generalized_ridge
    criterion: egcv
    solver: pim
    distance: lr
    alpha: [2, 2loglogn, logn]
    tol: 0.003
  pim2:
    name: generalized_ridge
    criterion: egcv
    solver: pim
    distance: bnp
    alpha: [2, 2loglogn, logn]
    tol: 0.003
metrics: {rmse: relative_mse, rnre: rnre}
reading: printed
reps: 10000
seed: 1
min_reps: 100
published:
  reps: 10000
  rare_losses:
  - where:
      method: bnpc
      metric: rmse
      n: [200, 500]
    size: 1000000
  file: ohishi2020/published/table1.csv
table:
  rows: [method, alpha, metric]
  columns: [rho_y, k]
  digits: 2
  bold: [rmse]
  labels: {gcp: GCp, egcv: EGCV, gic: GIC, bnpc: BNPC, pim1: PIM1, pim2: PIM2, rmse: RMSE,
    rnre: RNRE}
notes: ['The paper gives no seed for X0 and Xi, and no stopping rule. R''s set.seed(123)
    and a largest change in delta of 0.003 are inferred from the printed numbers,
    and unconfirmed by the author.']
