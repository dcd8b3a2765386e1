"""`phasetree compare`: one scenario, run in several ways."""
