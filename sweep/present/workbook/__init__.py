"""A decision as a spreadsheet."""
