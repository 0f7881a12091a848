title: 'Ohishi (2020), Table 9: RMSE of three algorithms for BNPC'
design:
  name: collinear
  p: [5, 10]
  n, k:
  - [50, 5]
  - [50, 15]
  - [50, 25]
  - [200, 20]
  - [200, 60]
  - [200, 100]
  - [500, 50]
  - [500, 150]
  - [500, 250]
  rho_y: [0.2, 0.5, 0.9]
methods:
  bnpc_im:
    name: generalized_ridge
    criterion: bnpc
    solver: iteration
    alpha: [2]
    tol: 0.003
  bnpc_cd:
    name: generalized_ridge
    criterion: bnpc
    solver: descent
    alpha: [2]
    tol: 0.003
  pim_gcp:
    name: generalized_ridge
    criterion: gcp
    solver: pim
    alpha: [2]
    tol: 0.003
    distance: bnp
metrics: {rmse: relative_mse}
reading: printed
reps: 10000
seed: 1
min_reps: 100
published: {reps: 10000, file: ohishi2020/published/table9.csv}
table:
  rows: [n, rho_y, k]
  columns: [p, method]
  labels: {gic_im: GIC_IM, gic_cd: GIC_CD, bnpc_im: BNPC_IM, bnpc_cd: BNPC_CD, pim_gcp: PIM_GCp,
    rmse: RMSE}
  digits: 2
notes: ['The paper gives no seed for X0 and Xi, and no stopping rule. R''s set.seed(123)
    and a largest change in delta of 0.003 are inferred from the printed numbers,
    and unconfirmed by the author.']
