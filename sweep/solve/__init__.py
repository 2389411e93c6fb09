"""One window to one schedule. Solvers know costs and limits, and nothing of study files."""
