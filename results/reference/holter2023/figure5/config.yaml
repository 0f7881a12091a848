title: 'Holter and Stallrich (2023), Figure 5: Hamming distance, independent predictors'
design:
  name: sparse_linear
  p_star: [5, 10, 15, 20, 25, 30, 35, 40, 45, 50]
  snr: [1.25, 5]
  n: [100, 500, 1000]
  p: 100
methods: {cv_1se: lasso_cv, ar2_1se: lasso_cv, mod_1se: lasso_cv, relaxed_min: lasso_cv,
  relaxed_1se: lasso_cv}
metrics: [hamming]
reading: printed
reps: 100
seed: 1
min_reps: 100
table:
  rows: [snr, n, p_star]
  columns: [method]
  digits: 1
  only:
    p_star: [5, 25, 50]
  labels: {p_star: p*, snr: SNR, cv_1se: CV 1SE, ar2_1se: AR2 1SE, mod_1se: Mod 1SE,
    relaxed_min: Relaxed Min, relaxed_1se: Relaxed 1SE}
plot: {name: distance_by_model_size}
notes: ['The paper has every p* from 5 to 50, which design.p_star=range(5,51) gives.
    By default we take every fifth.', The five rules are those that Section 5.2 discusses
    with this figure., The table is an excerpt. The figure and figure.csv have every
    p* that was run.]
