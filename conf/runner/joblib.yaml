# A pool of `jobs` worker processes on this machine.
name: joblib
