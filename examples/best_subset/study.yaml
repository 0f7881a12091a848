# After the low setting of Hastie, Tibshirani and Tibshirani (2020).
# Run: simstudy run examples/best_subset/study.yaml
title: Best subset, forward stepwise and the lasso, tuned on a validation sample
plugins: [plugins.py]
reps: 100
design:
  name: at_snr
  beta_type: [1, 2, 3, 5]
  rho: [0, 0.35, 0.7]
  snr: [0.05, 0.09, 0.14, 0.25, 0.42, 0.71, 1.22, 2.07, 3.52, 6]
methods: {best_subset: selected, stepwise: selected, lasso: selected}
metrics: [accuracy]
plot:
  x: snr
  log_x: true
  metrics: [test_error]     # or risk, pve and size; all four give 48 panels
  rows: [beta_type]
  columns: [rho]
  reference: {test_error: 1, size: 5}
table:
  only: {metric: test_error}
  rows: [beta_type, rho, method]
  columns: [snr]
  labels: {snr: signal-to-noise ratio, test_error: relative test error, beta_type: beta type,
           best_subset: best subset, stepwise: forward stepwise}
