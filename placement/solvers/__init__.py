"""One solver to a file, each `(problem, search) -> assignment`."""
