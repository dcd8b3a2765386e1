"""Emulate leaderless oscillator synchronization on a real network."""
