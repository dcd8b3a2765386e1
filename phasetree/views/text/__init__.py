"""Results as sentences, in one module for each command."""
