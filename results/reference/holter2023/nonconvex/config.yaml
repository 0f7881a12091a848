title: 'Holter and Stallrich (2023), end of Section 5.2: the alpha-modification of
  the lasso, SCAD and MCP'
design:
  name: sparse_linear
  p_star: [5, 50]
  snr: [1.25, 5]
  n: [100, 500, 1000]
  p: 100
methods:
  cv_1se:
    name: penalized_cv
    penalty: [lasso, scad, mcp]
    lambda_max: 20
    lambda_min: 0.1
    n_lambdas: 45
  mod_1se:
    name: penalized_cv
    penalty: [lasso, scad, mcp]
    lambda_max: 20
    lambda_min: 0.1
    n_lambdas: 45
metrics: [false_positives, false_negatives, prediction_bias]
reading: printed
reps: 100
seed: 1
min_reps: 100
table:
  panels: [metric]
  rows: [p_star, snr, n]
  columns: [penalty, method]
  digits: 1
  labels: {p_star: p*, snr: SNR, cv_1se: plain, mod_1se: modified, scad: SCAD, mcp: MCP}
notes: ['The paper''s details are in a supplement that we have not seen. We use the
    tables'' cells at p = 100, the one-SE rule, gamma = 3.7 (SCAD) and 3 (MCP), and
    the paper''s spacing of lambda from 20 down to 0.1.']
