"""The live page of `phasetree run --watch`: what it is told, what it may do, and its server."""
