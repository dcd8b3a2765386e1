"""The limits of every reader. Each lies above what users bring, and is checked before the work."""

FILE_BYTES = 128 * 2**20  # after unpacking too; a case of 70,000 buses has 19 MB
NODES = 500_000
LINKS = 2_000_000  # as the file lists them, before parallel ones merge
ROWS = 2_100_000  # lines of a table or a log, blank ones included
CELLS = 25_000_000  # of a table or an array: a matrix of 5,000 by 5,000
NESTING = 64
NAME_CHARS = 256
PROBES = 2_000_000  # of a trace, the lost ones included
EXPRESSION_CHARS = 2_000  # of one formula, or one row with formulas, in a power-grid case
LINE_CHARS = 1_000_000  # of a table
