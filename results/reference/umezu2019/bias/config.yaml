title: 'Umezu et al. (2019), Theorem 2: the bias of the log-likelihood, and the AIC''s
  correction'
design:
  name: random_x_glm
  family, beta1, beta2:
  - [linear, 0.5, 1]
  - [logistic, 0.5, 1]
  p: 8
  k: 2
  n: [100, 200, 400, 800, 1600, 3200]
  n_test: 1
draws: 1
methods:
  fit:
    name: nonconcave_at
    penalty: [scad, mcp]
metrics: [bias_and_corrections]
reading: printed
reps: 2000
seed: 1
min_reps: 100
table:
  panels: [family]
  rows: [n]
  columns: [penalty, metric]
  digits: 2
plot: {name: nonconcave_bias}
notes: [Lambda is 0.5.]
