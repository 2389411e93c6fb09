"""The study file, the catalog, and the grid of scenarios that they define."""
