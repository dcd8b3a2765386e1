"""Closed forms and solvers on plain arrays. They know nothing of scenarios or recordings."""
