# Dask: a local cluster of `jobs` workers, or the scheduler at runner.address=tcp://HOST:PORT.
name: dask
address: null
