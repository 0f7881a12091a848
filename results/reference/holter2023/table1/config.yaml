title: 'Holter and Stallrich (2023), Table 1: Hamming distance of the lasso by APE,
  one-SE rule'
design:
  name: sparse_linear
  p_star: [5, 50]
  snr: [1.25, 5]
  n: [100, 500, 1000]
  p: [50, 100, 200, 400, 800]
methods:
  cv_1se: {name: lasso_cv}
metrics: [hamming]
reading: printed
reps: 100
seed: 1
min_reps: 100
published: {reps: 100, decimals: 1, file: holter2023/published/table1.csv}
table:
  rows: [p_star, n]
  columns: [snr, p]
  digits: 1
  labels: {p_star: p*, snr: SNR}
