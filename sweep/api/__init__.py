"""The public Python calls. `sweep/__init__.py` lists them."""
