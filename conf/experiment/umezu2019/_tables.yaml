# What Tables 1-3 share.
defaults: [/design: random_x_glm, _self_]
labels: [case]
reps: 100
metrics: {kl: kl, fp: false_positives, fn: false_negatives}
table:
  rows: [family, p, k, n, method]
  columns: [case, metric]
  sd: [kl]
  digits: {kl: 3, fp: 2, fn: 2}
  labels: {cv: CV, aic: AIC, kl: KL, fp: FP, fn: FN}
published:
  reps: 50
  baseline: cv
  differences: [kl]
  corrections:
    - where: {metric: [fp, fn]}
      times: 2
      why: The printed FP and FN are half the mean counts (inferred, and unconfirmed by the authors).
        They are doubled for the comparison; ours are the true counts.
