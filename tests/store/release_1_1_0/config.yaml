title: A toy study with measures
plugins: [mine.py]
design:
  name: toy
  n: [4, 9]
methods:
  average: {}
  shifted: {name: average, shift: 0.5}
measures:
  bias: {}
  coverage: {}
  t: {name: coverage, df: 3}
  power: {}
  typical: {name: median, of: se}
reading: printed
reps: 40
seed: 1
min_reps: 100
published: {file: paper.csv}
baseline: average
table:
  rows: [n, method]
