title: 'Ninomiya and Kawano (2016), Table 2: CV, AIC and AICc for the Poisson lasso'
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
  family: poisson
  beta1, beta2:
  - [0.5, 0.1]
  - [0.6, 0.2]
methods:
  cv: {name: glm_lasso, lambda_max: 10, lambda_min: 0.01}
  aic: {name: glm_lasso, lambda_max: 10, lambda_min: 0.01}
  aicc: {name: glm_lasso, lambda_max: 10, lambda_min: 0.01}
metrics: [kl, fp_rate, fn_rate]
reading: described
readings:
  printed:
  - set: {methods.cv.pilot: last, methods.aic.pilot: last, methods.aicc.pilot: last}
    why: J* is estimated at the path's last fit for every p, where the text has the
      unpenalized fit.
  - {why: 'KL is a mean over test rows at new regressors, where the text has a sum
      at the training ones.'}
  described:
  - set: {design.test_at: training}
    why: KL is at the training regressors, as in the text, but is divided by their
      number.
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
  file: ninomiya2016/published/table2.csv
  explained:
  - where: {beta1: 0.6, p: 16, n: 100, metric: kl}
    why: 'A slip in copying, it seems: the three KLs are those printed for (0.5, 0.1,
      32, 2, 100), and the two sds those printed for (0.5, 0.1, 16, 2, 100).'
  - where: {beta1: 0.6, p: 8, k: 1, n: 200, metric: kl, statistic: mean}
    why: 'A misprint, it seems: 1.366 exceeds the 1.356 printed for half the sample
      size, while in the other cells KL falls as n grows.'
table:
  digits: {kl: 3, fp_rate: 2, fn_rate: 2}
  labels: {cv: CV, aic: AIC, aicc: AICc, kl: KL, fp_rate: FP, fn_rate: FN, sd of diff: SD}
  rows: [beta1, beta2, p, k, n]
  columns: [method, metric]
notes: ['The paper gives no grid and no number of folds. Ours: 100 lambdas from 10
    to 0.01, and 10 folds.']
