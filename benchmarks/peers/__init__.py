"""What phasetree is measured against: one process per agent on a binary tree, each sending one
message of phasetree's size to each neighbour at every tick, and reading what has come."""
