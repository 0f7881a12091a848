defaults: [/experiment/holter2023/_tables, _self_]
title: "Holter and Stallrich (2023), Table 2: Hamming distance of the lasso by AR2, one-SE rule"
methods: {ar2_1se: {name: lasso_cv}}
published: {file: holter2023/published/table2.csv}
