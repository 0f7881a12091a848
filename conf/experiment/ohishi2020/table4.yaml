defaults: [/experiment/ohishi2020/_criteria, _self_]
title: "Ohishi (2020), Table 4: RMSE and RNRE of generalized ridge, n = 50, p = 10"
design: {n: 50, p: 10, k: [5, 15, 25]}
published: {file: ohishi2020/published/table4.csv}
