"""The figures that `phasetree paper` draws."""
