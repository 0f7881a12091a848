title: 'Ninomiya and Kawano (2016), Table 4: the sizes of the real data sets'
data: ninomiya2016
calculation: {name: data_set_sizes}
reading: printed
reps: 1000
seed: 1
min_reps: 100
published:
  file: ninomiya2016/published/table4.csv
  needs_data: true
  incomparable:
  - where: {metric: train}
    why: We take this setting from the paper.
  explained:
  - where: {dataset: takeover.bids.case, metric: covariates}
    why: The source file has 14 columns, among them the response and two constants.
table:
  rows: [dataset, family]
  columns: [metric]
  digits: 0
