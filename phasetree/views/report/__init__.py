"""The HTML report of a run, and the parts of it that the live page shares."""
