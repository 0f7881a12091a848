# Run: simstudy run examples/missing_covariate/study.yaml
title: Logistic regression with a missing covariate
plugins: [plugins.py]
reps: 1000
design: {name: missing_covariate, mechanism: [MCAR, MAR], missing: [0.2, 0.4], n: [60, 180, 540]}
methods: [full_data, complete_cases, imputation]
measures: [bias, empirical_se, model_se, coverage, width, converged]
table:
  panels: [mechanism, missing]
  rows: [term, n, method]
  columns: [measure]
  digits: 3
  labels: {full_data: full data, complete_cases: complete cases}
plot:
  x: n
  rows: [mechanism, missing]
  columns: [term]
  metrics: [bias]
  reference: 0
  log_x: true
