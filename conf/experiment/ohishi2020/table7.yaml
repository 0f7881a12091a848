defaults: [/experiment/ohishi2020/_algorithms, _self_]
title: "Ohishi (2020), Table 7: RMSE of three algorithms for GIC"
methods:
  gic_im: &gic {name: generalized_ridge, criterion: gic, solver: iteration, alpha: [2], tol: 3e-3}
  gic_cd: {<<: *gic, solver: descent}
  pim_gcp: {<<: *gic, criterion: gcp, solver: pim, distance: lr}
metrics: {rmse: relative_mse}
table: {digits: 2}
published: {file: ohishi2020/published/table7.csv}
