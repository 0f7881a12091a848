title: Holter and Stallrich (2023), the cells of Tables 1-3 under all eight rules
design:
  name: sparse_linear
  p_star: [5, 50]
  snr: [1.25, 5]
  n: [100, 500, 1000]
  p: [50, 100, 200, 400, 800]
methods: {cv_min: lasso_cv, cv_1se: lasso_cv, ar2_min: lasso_cv, ar2_1se: lasso_cv,
  mod_min: lasso_cv, mod_1se: lasso_cv, relaxed_min: lasso_cv, relaxed_1se: lasso_cv}
metrics: [hamming, false_positives, false_negatives, fdr, support_recovery, size,
  prediction_bias]
reading: printed
reps: 100
seed: 1
min_reps: 100
table:
  panels: [metric]
  rows: [p_star, snr, n, p]
  columns: [method]
  digits: {hamming: 1, false_positives: 1, false_negatives: 1, size: 1, prediction_bias: 1,
    fdr: 2, support_recovery: 2}
  labels: {p_star: p*, snr: SNR}
