# What Tables 1 and 2 share.
defaults: [/experiment/ninomiya2016/_compared, /design: fixed_x_glm, _self_]
reps: 100
table: {rows: [beta1, beta2, p, k, n], columns: [method, metric], labels: {sd of diff: SD}}
published:
  corrections:
    - where: {metric: fp_rate}
      times: one_null_left_out
      why: The printed FP fits a count that misses one of the m null coefficients (inferred, and
        unconfirmed). It is multiplied by m / (m - 1) for the comparison; ours is the true rate.
readings:
  printed:
    - set: {methods.cv.pilot: last, methods.aic.pilot: last, methods.aicc.pilot: last}
      why: J* is estimated at the path's last fit for every p, where the text has the unpenalized fit.
    - why: KL is a mean over test rows at new regressors, where the text has a sum at the training ones.
  described:
    - set: {design.test_at: training}
      why: KL is at the training regressors, as in the text, but is divided by their number.
