"""A sweep's shards, and the threads and Dask workers that run them."""
