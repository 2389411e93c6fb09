"""A decision as one HTML page that works offline."""
