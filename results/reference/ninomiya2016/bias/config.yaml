title: 'Ninomiya and Kawano (2016), Theorem 2: the bias of the log-likelihood, and
  its estimates'
design:
  name: fixed_x_glm
  family, beta1, beta2:
  - [logistic, 2.0, 0.5]
  - [poisson, 0.5, 0.1]
  p: 8
  k: 2
  n: [100, 400, 1600]
  n_test: 1
methods: {lasso: lasso_with_terms}
metrics: [bias_and_estimates]
reading: printed
reps: 2000
seed: 1
min_reps: 100
plot: {name: lasso_bias}
notes: [The count and the trace both include the intercept. J* is estimated at the
    unpenalized fit.]
