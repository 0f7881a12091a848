# The worked example of Morris, White and Crowther (2019).
# Run: simstudy run examples/survival/study.yaml
title: Three models for a log hazard ratio
plugins: [plugins.py]
reps: 1600
design: {name: weibull_trial, gamma: [1, 1.5]}
methods: [exponential, weibull, cox]
measures: [bias, empirical_se, model_se, coverage]
table: {rows: [measure, gamma], columns: [method], digits: 3}
published: {file: published.csv, reps: 1600}
notes:
  - The published numbers are computed from the authors' own replications (GitHub, tpmorris/simtutorial).
