defaults: [/experiment/ohishi2020/_algorithms, _self_]
title: "Ohishi (2020), Table 9: RMSE of three algorithms for BNPC"
methods:
  bnpc_im: &bnpc {name: generalized_ridge, criterion: bnpc, solver: iteration, alpha: [2], tol: 3e-3}
  bnpc_cd: {<<: *bnpc, solver: descent}
  pim_gcp: {<<: *bnpc, criterion: gcp, solver: pim, distance: bnp}
metrics: {rmse: relative_mse}
table: {digits: 2}
published: {file: ohishi2020/published/table9.csv}
