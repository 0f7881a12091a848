title: 'Holter and Stallrich (2023), Table 4: EMG sensors selected (synthetic data
  unless data= is given)'
calculation:
  name: emg_selection
  relevant: [5, 7, 12]
  log_smoothness: [-10, -5, 0]
  lags: 40
  step: 20
  basis: 10
  folds: 10
  n_lambdas: 20
  lambda_ratio: 0.005
reading: printed
reps: 1000
seed: 1
min_reps: 100
published:
  file: holter2023/published/table4.csv
  incomparable:
  - where: {}
    why: The paper's recordings are not public, and its bases, grids and folds are
      not ours
table:
  panels: [source]
  rows: [method, metric]
  columns: [dataset]
  digits: 2
  labels: {cv_1se: APE, ar2_1se: AR2, mod_1se: Mod, false_positives: FP, size: Size}
