title: 'Holter and Stallrich (2023), Figure 1: the lasso at four lambdas, for one
  data set'
calculation: {name: example_fits, n: 100, p: 100, sigma: 1.0}
reading: printed
reps: 1000
seed: 1
min_reps: 100
published:
  file: holter2023/published/figure1.csv
  incomparable:
  - where: {}
    why: The paper's one data set is not available, and its APE of 0.28 is far below
      the stated noise variance of 1
table:
  rows: [choice]
  columns: [metric]
  digits: {level: 3, ape: 3, ape_se: 3, mod_ape: 3, r2: 3, false_positives: 0}
  labels: {level: lambda, ape: APE, ape_se: its SE, mod_ape: Mod APE, r2: R², false_positives: FP,
    cv_1se: CV 1SE, min_pb: Least prediction bias, largest_true: Largest with true
      support, smallest_true: Smallest with true support, cv_min: CV Min, mod_1se: Mod
      1SE, ar2_1se: AR2 1SE}
plot: {name: observed_against_fitted}
notes: ['The noise has sd 1, as the text says. The printed APEs suggest 0.5, which
    calculation.sigma=0.5 gives.', The paper gives no grid for this example. Ours
    is that of Section 5.2.]
