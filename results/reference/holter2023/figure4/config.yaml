title: 'Holter and Stallrich (2023), Figure 4: the three criteria, and support recovery
  in %'
design:
  name: five_signals
  n: 100
  p: 100
  beta: [moderate, large]
methods: {cv_1se: traced_lasso, mod_1se: traced_lasso, ar2_1se: traced_lasso}
metrics: [recovery_percent, trace]
reading: printed
reps: 500
seed: 1
min_reps: 100
published:
  file: holter2023/published/figure4.csv
  reps: 500
  incomparable:
  - where: {metric: log_lambda_max}
    why: The size of the large coefficients was inferred from this number
table:
  rows: [beta]
  columns: [method]
  digits: 1
  only:
    metric: [recovery_percent]
  labels: {recovery_percent: recovery in %, cv_1se: CV 1SE, mod_1se: Mod 1SE, ar2_1se: AR2
      1SE}
plot: {name: criterion_curves}
notes: ['The paper''s one X is not available. Replications cycle through draws of
    X, and the spread between draws enters each verdict.', 'The text gives neither
    beta. We take that of Section 1 for (a), moderate, and its signs with size 50
    for (b), large.', The paper gives no grid here. The rules search that of Section
    5.2; curves are shown for log lambda from -5 to 5., 'The shading joins the means
    of the least and greatest lambda with the true support, over the data sets that
    have one.', 'With the large beta the paper has Mod APE above APE near log lambda
    = 4. Whether and where that happens depends on X, so the mean over draws hides
    it; draws=1 keeps to one X.']
