title: 'Ninomiya and Kawano (2016), Table 5: KL on real data'
design:
  name: public_split
  dataset, family:
  - [pima, logistic]
  - [biodegradation, logistic]
  - [colon, logistic]
  - [leukemia, logistic]
  - [takeover.bids.case, poisson]
  - [doctor.visits, poisson]
  - [flow.cytometry, graphical]
  - [mathmark, graphical]
data: ninomiya2016
methods: {cv: lasso_by_family, aic: lasso_by_family, aicc: lasso_by_family}
metrics: [kl]
measures:
  kl: {name: mean, of: kl}
  median_kl: {name: median, of: kl}
reading: printed
readings:
  printed:
  - set: {methods.cv.pilot: last, methods.aic.pilot: last, methods.aicc.pilot: last}
    why: J* is estimated at the path's last fit for every p, where the text has the
      unpenalized fit.
  - where: {family: graphical}
    set: {metrics.kl.name: standardised_kl}
    why: A graph's KL is tr(S C) - log|C| of standardised variables, with no 1/2 and
      no constant.
reps: 100
seed: 1
min_reps: 100
published: {reps: 10, baseline: aic, file: ninomiya2016/published/table5.csv, needs_data: true}
table:
  digits: {kl: 3, fp_rate: 2, fn_rate: 2, median_kl: 3}
  labels: {cv: CV, aic: AIC, aicc: AICc, kl: KL, fp_rate: FP, fn_rate: FN, median_kl: Median
      KL}
  rows: [dataset, family]
  columns: [metric, method]
notes: [The paper has 10 splits. The grids and folds are those of Tables 1-3., 'The
    paper prints means. Our medians stand beside them, since a few extreme splits
    can make a mean.']
