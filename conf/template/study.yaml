# Run it:   simstudy run study.yaml
# Sweep it: simstudy run study.yaml design.df=1,2,3 baseline=mean
title: Estimating a centre from heavy-tailed data
plugins: [plugins.py]
reps: 1000

design:
  name: heavy_tailed
  n: [20, 50, 100]     # a list gives the levels of a factor
  df: [3, 30]

methods:
  mean: {name: trimmed_mean, cut: 0}
  trimmed: {name: trimmed_mean, cut: 0.2}
  median: {name: median}

metrics: [squared_error]
