"""Findings and decisions as terminal text, a report and a workbook."""
