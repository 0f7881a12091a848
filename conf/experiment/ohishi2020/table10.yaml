defaults: [/experiment/ohishi2020/table9, _self_]
title: "Ohishi (2020), Table 10: seconds per fit of three algorithms for BNPC"
reps: 2000
metrics: [seconds]
table: {digits: 7, bold: [seconds]}
published:
  file: ohishi2020/published/table10.csv
  incomparable: [{where: {}, why: The paper timed R code on another machine.}]
