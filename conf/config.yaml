# Every key, with its default. An experiment is merged over this file, and overrides over both.
defaults:
  - runner: joblib
  - _self_

title: null
plugins: []          # Python files that register designs, methods and metrics
design: null         # `name`, and the levels of each factor
labels: []           # factors that only name cells
where: {}            # keeps the cells with these levels
draws: null          # of the design's fixed part; by default the design's own number
data: null           # the file or folder that the design reads
methods: null
metrics: null
calculation: null    # in place of design, methods and metrics, for what is not replicated
reading: printed     # or described
readings: {}

reps: 1000
seed: 1
precision: null      # run each cell until its standard errors are this small, at most `reps` times
min_reps: 100
timeout: null        # seconds per call of a plug-in

published: null
baseline: null       # a method's label, for paired differences
table: {}
plot: null
notes: []

jobs: null           # the usable cores
out: null            # results/<experiment>
cache: results/cache
verify: auto         # the audit by replay: auto, true or false
