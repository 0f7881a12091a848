# A study written wholly in R. Run: simstudy run examples/welch/study.yaml
title: The size of three tests when the smaller group has the larger variance
plugins: [welch.R]
reps: 2000
design: {name: two_groups, n: [5, 20], sd_ratio: [1, 3]}
methods:
  student: {name: t_test, var.equal: true}
  welch: {name: t_test}
  permutation: {name: permutation}
metrics: [rejects]
