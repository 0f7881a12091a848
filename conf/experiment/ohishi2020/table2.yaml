defaults: [/experiment/ohishi2020/_criteria, _self_]
title: "Ohishi (2020), Table 2: RMSE and RNRE of generalized ridge, n = 200, p = 5"
design: {n: 200, p: 5, k: [20, 60, 100]}
published: {file: ohishi2020/published/table2.csv}
