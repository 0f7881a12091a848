title: 'Umezu et al. (2019), Table 1: CV and AIC for the Bridge'
design:
  name: random_x_glm
  family, case, beta1, beta2:
  - [linear, 1, 0.1, 0.5]
  - [linear, 2, 0.2, 1]
  - [logistic, 1, 0.5, 1.5]
  - [logistic, 2, 1, 2]
  p, k, n:
  - [8, 2, 50]
  - [8, 2, 100]
  - [8, 2, 150]
  - [8, 1, 100]
  - [8, 3, 100]
  - [12, 3, 100]
  - [16, 4, 100]
labels: [case]
methods:
  cv:
    name: nonconcave
    penalty: [bridge]
    exponent: 0.2
    lambda_min: 0.01
    spacing: log
  aic:
    name: nonconcave
    penalty: [bridge]
    exponent: 0.2
    lambda_min: 0.01
    spacing: log
metrics: {kl: kl, fp: false_positives, fn: false_negatives}
reading: printed
readings:
  printed:
  - set: {methods.cv.name: nonconcave_as_printed, methods.aic.name: nonconcave_as_printed}
    why: Local quadratic approximation starts from least squares, even for a binary
      response. A lambda is passed over if its logistic fit has a linear predictor
      beyond 36.7, where a plain log-likelihood overflows.
  - where: {family: logistic}
    why: Logistic CV takes the largest lambda of the grid, whatever the data.
  - where: {family: linear}
    set: {design.name: binary_response}
    why: The linear block has a binary response, fitted by least squares and scored
      by the logistic loss.
  described:
  - {why: The paper does not say what it did with separable samples. We pass over
      a lambda whose logistic fit has a coefficient above 6.}
reps: 300
seed: 2
min_reps: 100
published:
  reps: 50
  baseline: cv
  differences: [kl]
  corrections:
  - where:
      metric: [fp, fn]
    times: 2
    why: The printed FP and FN are half the mean counts (inferred, and unconfirmed
      by the authors). They are doubled for the comparison; ours are the true counts.
  file: umezu2019/published/table1.csv
table:
  rows: [family, p, k, n, method]
  columns: [case, metric]
  sd: [kl]
  digits: {kl: 3, fp: 2, fn: 2}
  labels: {cv: CV, aic: AIC, kl: KL, fp: FP, fn: FN}
notes: ['The paper gives no grid. Ours, calibrated on the table: 20 log-spaced values
    from 1 to 0.01.']
