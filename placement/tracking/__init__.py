"""Following a graph that changes."""
