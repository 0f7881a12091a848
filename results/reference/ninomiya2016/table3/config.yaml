title: 'Ninomiya and Kawano (2016), Table 3: CV, AIC and AICc for the graphical lasso'
design:
  name: banded_graph
  model: [M1, M2, M3]
  n, q:
  - [25, 5]
  - [50, 5]
  - [50, 10]
  - [100, 10]
methods:
  cv: {name: graphical_lasso, lambda_min: 0.1}
  aic: {name: graphical_lasso, lambda_min: 0.1}
  aicc: {name: graphical_lasso, lambda_min: 0.1}
metrics: [kl, fp_rate, fn_rate]
reading: printed
readings:
  printed:
  - where: {model: M3}
    set:
      design.bands: [0.4, 0.2, 0.2]
    why: M3 has the bands 0.4, 0.2, 0.2, where the text has 0.4, 0.3, 0.2.
  - set: {metrics.kl.name: standardised_kl}
    why: KL is tr(S C) - log|C| of standardised variables, with no factor 1/2 and
      no constant.
reps: 400
seed: 1
min_reps: 100
published: {reps: 100, baseline: aic, file: ninomiya2016/published/table3.csv}
table:
  digits: {kl: 3, fp_rate: 2, fn_rate: 2}
  labels: {cv: CV, aic: AIC, aicc: AICc, kl: KL, fp_rate: FP, fn_rate: FN}
  panels: [model]
  rows: [n, q, method]
  columns: [metric]
notes: ['The paper gives no grid and no number of folds. Ours: 20 lambdas from 1 to
    0.1, and 5 folds.']
