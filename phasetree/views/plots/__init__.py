"""Drawing runs and sweeps with matplotlib, onto any axes. No setting outlasts a call."""
