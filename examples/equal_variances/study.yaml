# The irregular grid of Brown and Forsythe (1974): 28 cells.
# Run: simstudy run examples/equal_variances/study.yaml
title: Rejection rates of tests of equal variances, at 0.05
plugins: [plugins.py]
design:
  name: two_groups
  distribution: [normal, t4, chi4, cauchy]
  n1, n2: [[40, 40], [10, 10], [20, 40], [10, 20]]
  ratio: [4, 2, 1, 0.5, 0.25]
exclude:
  - {distribution: [t4, chi4, cauchy], ratio: [4, 2, 0.5, 0.25]}
  - {n1: 40, ratio: [0.5, 0.25]}
  - {n2: 10, ratio: [0.5, 0.25]}
methods: {F: f_test, levene: {name: levene, centre: [mean, median]}}
metrics: [rejects]
table: {rows: [distribution, n1, n2, ratio], columns: [method, centre]}
