defaults: [/experiment/ohishi2020/_criteria, _self_]
title: "Ohishi (2020), Table 1: RMSE and RNRE of generalized ridge, n = 50, p = 5"
design: {n: 50, p: 5, k: [5, 15, 25]}
published: {file: ohishi2020/published/table1.csv}
