# Examples 1 to 3 of Zou and Hastie (2005), Table 2.
# Run: simstudy run examples/elastic_net/study.yaml
title: Median model error of the lasso, the elastic net and ridge regression
plugins: [plugins.py]
reps: 400
design: {name: linear, rho: 0.5}
labels: [example]
grid:
  - {example: 1, n: 20, n_validation: 20, sigma: 3, correlation: ar1, beta: [3, 1.5, 0, 0, 2, 0, 0, 0]}
  - {example: 2, n: 20, n_validation: 20, sigma: 3, correlation: ar1,
     beta: [0.85, 0.85, 0.85, 0.85, 0.85, 0.85, 0.85, 0.85]}
  - {example: 3, n: 100, n_validation: 100, sigma: 15, correlation: equal,
     beta: [0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 2, 2, 2, 2, 2, 2, 2, 2, 2, 2,
            0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 2, 2, 2, 2, 2, 2, 2, 2, 2, 2]}
methods: {lasso: validated, enet: validated, ridge: validated, naive: validated}
metrics: [model_error]
measures: {median: {name: median, of: model_error}}
table: {rows: [method], columns: [example]}
published: {file: published.csv, reps: 50}
notes:
  - The published numbers are quoted at second hand, and were not checked against the journal.
