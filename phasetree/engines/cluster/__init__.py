"""Several hosts, reached through Dask distributed. Nothing here imports Dask until it is used."""

from phasetree.engines.cluster.connection import LOCAL, connect

__all__ = ["LOCAL", "connect"]
