"""A Dask cluster on this machine's loopback address, with workers in processes of their own."""

import subprocess
import sys
from contextlib import contextmanager

import distributed


@contextmanager
def dask_cluster(num_workers):
    """Yields the scheduler's address and the workers' processes."""
    with distributed.LocalCluster(
        n_workers=0,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    ) as cluster:
        command = [sys.executable, "-m", "distributed.cli.dask_worker", cluster.scheduler_address]
        command += ["--host=127.0.0.1", "--no-dashboard", "--dashboard-address=127.0.0.1:0"]
        command += ["--no-nanny", "--nthreads=1"]
        workers = [subprocess.Popen(command, stderr=subprocess.DEVNULL) for _ in range(num_workers)]
        try:
            cluster.wait_for_workers(num_workers, timeout=120)
            yield cluster.scheduler_address, workers
        finally:
            for worker in workers:
                worker.kill()
