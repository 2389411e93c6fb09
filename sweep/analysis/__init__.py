"""Answers from a store: totals, economics, Pareto fronts, sizing and the report."""
