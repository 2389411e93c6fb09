"""A study's answer as a spreadsheet."""
