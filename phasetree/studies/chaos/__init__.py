"""Random fault storms in the virtual engine: drawing them, judging them, shrinking a failure."""
