"""The experiments of the GLAD paper (Zeng et al., arXiv 2210.17281)."""
