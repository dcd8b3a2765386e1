"""The paper's hybrid system, solved centrally on plain arrays.

`curve` and `property_one` examine a σ and need numpy alone. `solver` is the way in to the compiled
part: `march` chooses steps, `step` takes one, `implicit` closes the coupling and `jumps` jumps.
"""
