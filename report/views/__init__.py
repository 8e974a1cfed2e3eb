"""One module for each class that shows itself. pyproject.toml registers each `VIEW`."""
