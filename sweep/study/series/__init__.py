"""A study's input series: loading them, their span, and laying them on one timeline."""
