# After Figure 1 of Benjamini and Hochberg (1995).
# Run: simstudy run examples/false_discoveries/study.yaml
title: The power of three multiple-testing procedures
plugins: [plugins.py]
reps: 1000
design:
  name: normal_means
  null_share: [0.75, 0.5, 0.25, 0]
  configuration: [decreasing, equal, increasing]
  m: [4, 8, 16, 32, 64]
methods: [bonferroni, hochberg, fdr]
metrics: [power]
plot: {x: m, rows: [null_share], columns: [configuration], log_x: true}
table:
  rows: [null_share, configuration, method]
  columns: [m]
  labels: {null_share: nulls, m: hypotheses, bonferroni: Bonferroni, hochberg: Hochberg, fdr: FDR}
