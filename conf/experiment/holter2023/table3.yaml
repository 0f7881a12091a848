defaults: [/experiment/holter2023/_tables, _self_]
title: "Holter and Stallrich (2023), Table 3: Hamming distance of the relaxed lasso by least APE"
methods: {relaxed_min: {name: lasso_cv}}
published: {file: holter2023/published/table3.csv}
readings:
  printed:
    - where: {n: 100, p: [200, 400, 800]}
      set: {methods.relaxed_min.name: loose_relaxed_cv}
      why: >-
        At n = 100 and p >= 200, exact solutions give smaller distances than those printed. The
        paper's coordinate descent can admit more than n - 1 variables, so in these twelve cells
        ours stops at glmnet's default threshold, short of the exact solution. This is our
        inference, unconfirmed by the authors; reading=described solves every cell exactly.
