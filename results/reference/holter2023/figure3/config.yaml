title: 'Holter and Stallrich (2023), Figure 3: the alpha-modified lasso as a thresholding
  rule'
calculation:
  name: modified_thresholds
  lambdas: [4, 6, 10]
reading: printed
reps: 1000
seed: 1
min_reps: 100
table:
  rows: [lambda]
  columns: [metric]
  digits: 4
  labels: {overshoot: largest overshoot, bound: bound (10)}
plot: {name: thresholding_rules}
notes: ['The other least-squares estimates are (-8, 5, -3, 1). The three lambdas are
    those that Section 4 names.', 'The text after Theorem 4 ties overshoot to a ratio
    above 1. A positive ratio is enough, as lambda = 4 and 6 show.']
