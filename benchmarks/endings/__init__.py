"""Small live runs, each harmed once at a random time, and checked for how they end."""
