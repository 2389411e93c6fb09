"""What is refused before a study runs, and the findings about one that is valid."""
