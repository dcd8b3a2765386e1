"""The public functions and classes: each calls an engine or a study, and adds its views."""
