"""Readers of networks: graph formats, edge lists and adjacency matrices."""
