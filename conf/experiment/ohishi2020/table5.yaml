defaults: [/experiment/ohishi2020/_criteria, _self_]
title: "Ohishi (2020), Table 5: RMSE and RNRE of generalized ridge, n = 200, p = 10"
design: {n: 200, p: 10, k: [20, 60, 100]}
published: {file: ohishi2020/published/table5.csv}
