# What Tables 7-10 share: the cells of Tables 1-6, and three algorithms for one criterion.
reps: 10000
design:
  name: collinear
  p: [5, 10]
  n, k: [[50, 5], [50, 15], [50, 25], [200, 20], [200, 60], [200, 100], [500, 50], [500, 150], [500, 250]]
  rho_y: [0.2, 0.5, 0.9]
table:
  rows: [n, rho_y, k]
  columns: [p, method]
  labels: {gic_im: GIC_IM, gic_cd: GIC_CD, bnpc_im: BNPC_IM, bnpc_cd: BNPC_CD, pim_gcp: PIM_GCp, rmse: RMSE}
notes:
  - The paper gives no seed for X0 and Xi, and no stopping rule. R's set.seed(123) and a largest
    change in delta of 0.003 are inferred from the printed numbers, and unconfirmed by the author.
published: {reps: 10000}
