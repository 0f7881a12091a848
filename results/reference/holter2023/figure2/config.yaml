title: 'Holter and Stallrich (2023), Figure 2: lasso, alpha-modified and relaxed paths,
  orthogonal X'
calculation: {name: orthogonal_paths, n: 100, p: 50, sigma: 1.0, phi: 0.5}
reading: printed
reps: 1000
seed: 1
min_reps: 100
table:
  rows: [estimator]
  columns: [metric]
  digits: 2
  only:
    metric: [median_error, largest_error]
  labels: {median_error: median error, largest_error: largest error, modified: alpha-modified}
plot: {name: coefficient_paths}
notes: ['An error is the Euclidean distance from the true coefficients, over the lambdas
    that give the true support.', 'The paper states neither the noise nor the ends
    of its 100 lambdas. We take sd 1, and equal steps from 0.07 to 7.', Orthogonal
    is read as centred columns with X'X = nI.]
