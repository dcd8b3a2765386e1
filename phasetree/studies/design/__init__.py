"""`phasetree design`: which gain, tree and rate to use."""
