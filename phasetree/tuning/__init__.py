"""Which gain and which tree to use. Each module is imported by name, so this one loads nothing."""
