"""Control on the expected worth of stored energy, learned from the past alone."""
