title: 'Holter and Stallrich (2023), Table 3: Hamming distance of the relaxed lasso
  by least APE'
design:
  name: sparse_linear
  p_star: [5, 50]
  snr: [1.25, 5]
  n: [100, 500, 1000]
  p: [50, 100, 200, 400, 800]
methods:
  relaxed_min: {name: lasso_cv}
metrics: [hamming]
reading: printed
readings:
  printed:
  - where:
      n: 100
      p: [200, 400, 800]
    set: {methods.relaxed_min.name: loose_relaxed_cv}
    why: At n = 100 and p >= 200, exact solutions give smaller distances than those
      printed. The paper's coordinate descent can admit more than n - 1 variables,
      so in these twelve cells ours stops at glmnet's default threshold, short of
      the exact solution. This is our inference, unconfirmed by the authors; reading=described
      solves every cell exactly.
reps: 100
seed: 1
min_reps: 100
published: {reps: 100, decimals: 1, file: holter2023/published/table3.csv}
table:
  rows: [p_star, n]
  columns: [snr, p]
  digits: 1
  labels: {p_star: p*, snr: SNR}
