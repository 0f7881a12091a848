title: 'Ohishi, Yanagihara and Kawano (2019), Theorem 4: the tuned adaptive lasso
  against the tuned generalized ridge'
calculation: {name: equivalence, designs: 50}
reading: printed
reps: 1000
seed: 1
min_reps: 100
table:
  rows: [criterion]
  columns: [X, metric]
  digits: 9
plot: {name: equivalence_gaps}
notes: ['Each entry is over 50 random designs, with 30 to 99 rows and 2 to 12 columns.
    The lasso''s lambda comes from a numerical search, whose precision sets the gap
    for orthogonal X.']
