"""Totals, Pareto fronts, rankings and searches, which end in a decision. It writes no prose."""
