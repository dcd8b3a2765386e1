"""`phasetree paper`: the paper's figures, and its claims held against measurements.

`cases` has the scenarios of its section 7. `theorems` and `generators` measure and judge, the
`*_figures` modules draw, and `reproduction` runs them all and writes the folder.
"""
