title: 'Holter and Stallrich (2023), headings of Tables 1-3: the mean sd of the noise'
design:
  name: sparse_linear
  p_star: [5, 50]
  snr: [1.25, 5]
  n: 100
  p: 50
methods: [no_fit]
metrics: [true_sigma]
reading: printed
reps: 1500
seed: 1
min_reps: 100
published: {file: holter2023/published/noise.csv, reps: 1500}
table:
  rows: [p_star]
  columns: [snr]
  digits: 2
  labels: {p_star: p*, snr: SNR}
notes: ['A heading is taken to be the mean over its block, 15 cells of 100 replications.
    Sigma depends on neither n nor p.']
