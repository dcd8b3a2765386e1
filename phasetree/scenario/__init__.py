"""Scenarios: one module for each section, and the steps from a file to a plan.

read  ->  Scenario (checked)  ->  resolve  ->  Resolved (drawn, by index)  ->  plan  ->  Plan
"""
