# `jobs` Slurm jobs, of one core unless `cores` is given.
# Other keys go to dask_jobqueue.SLURMCluster as they are.
name: slurm
host: 127.0.0.1   # for workers on other nodes: this node's address on the cluster's network
memory: 4GB
walltime: "01:00:00"
queue: null
account: null
