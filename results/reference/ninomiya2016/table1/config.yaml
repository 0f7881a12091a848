title: 'Ninomiya and Kawano (2016), Table 1: CV, AIC and AICc for the logistic lasso'
design:
  name: fixed_x_glm
  p, k:
  - [8, 1]
  - [8, 2]
  - [8, 3]
  - [16, 2]
  - [32, 2]
  - [500, 5]
  - [1000, 5]
  n: [100, 200]
  family: logistic
  beta1, beta2:
  - [6.0, 0.5]
  - [6.5, 1.0]
methods:
  cv: {name: glm_lasso}
  aic: {name: glm_lasso}
  aicc: {name: glm_lasso}
metrics: [kl, fp_rate, fn_rate]
reading: printed
readings:
  printed:
  - set: {methods.cv.name: lasso_until_overflow, methods.aic.name: lasso_until_overflow,
      methods.aicc.name: lasso_until_overflow}
    why: The grid has 14 log-spaced lambdas from 0.5 to 0.06, then 0.051, 0.049, ...,
      0.001. The path ends before the first fit with a linear predictor beyond 36.7,
      where a plain log-likelihood overflows.
  - {why: 'J* is estimated at the fit with lambda = 0.003 for every p, where the text
      has the unpenalized fit.'}
  - {why: 'KL is a mean over test rows at new regressors, where the text has a sum
      at the training ones.'}
  described:
  - set: {design.test_at: training}
    why: KL is at the training regressors, as in the text, but is divided by their
      number.
  - {why: The grid has 100 log-spaced lambdas from 1 to 0.0025.}
reps: 100
seed: 1
min_reps: 100
published:
  reps: 100
  baseline: aic
  corrections:
  - where: {metric: fp_rate}
    times: one_null_left_out
    why: The printed FP fits a count that misses one of the m null coefficients (inferred,
      and unconfirmed). It is multiplied by m / (m - 1) for the comparison; ours is
      the true rate.
  file: ninomiya2016/published/table1.csv
  explained:
  - where:
      beta1: 6.5
      p: 8
      k: 3
      n: 200
      metric: [fp_rate, fn_rate]
    why: 'The denominators are swapped, it seems: FP is divided by 6 and FN by 2,
      as for k = 1. The printed FP is about a third of ours and FN three times ours,
      while KL agrees.'
table:
  digits: {kl: 3, fp_rate: 2, fn_rate: 2}
  labels: {cv: CV, aic: AIC, aicc: AICc, kl: KL, fp_rate: FP, fn_rate: FN, sd of diff: SD}
  rows: [beta1, beta2, p, k, n]
  columns: [method, metric]
notes: ['The paper gives no grid and no number of folds. We use 10 folds, and grids
    calibrated on this table.']
