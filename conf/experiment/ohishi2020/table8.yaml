defaults: [/experiment/ohishi2020/table7, _self_]
title: "Ohishi (2020), Table 8: seconds per fit of three algorithms for GIC"
reps: 2000
metrics: [seconds]
table: {digits: 7, bold: [seconds]}
published:
  file: ohishi2020/published/table8.csv
  incomparable: [{where: {}, why: The paper timed R code on another machine.}]
