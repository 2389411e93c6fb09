"""Frozen data and the declarations of settings and outcomes. Imports nothing else of the package."""
