"""The search on a Dask cluster. Dask is imported only once a cluster is asked for."""

from syndrome.engine.cluster.connection import connect

__all__ = ["connect"]
