# No workers: for debuggers and profilers. A crash ends the run.
name: inline
