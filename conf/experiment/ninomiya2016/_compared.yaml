# What the tables share: three rules, and the sd of each one's difference from AIC.
metrics: [kl, fp_rate, fn_rate]
table:
  digits: {kl: 3, fp_rate: 2, fn_rate: 2}
  labels: {cv: CV, aic: AIC, aicc: AICc, kl: KL, fp_rate: FP, fn_rate: FN}
published: {reps: 100, baseline: aic}
