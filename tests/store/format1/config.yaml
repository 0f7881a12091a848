title: A toy study
plugins: [mine.py]
design:
  name: toy
  n: [3, 5]
methods: [average, least]
metrics: [miss]
reading: printed
reps: 8
seed: 1
min_reps: 100
published: {file: printed.csv}
baseline: average
table:
  rows: [n]
