"""Sparse matrices: the hybrid ELLPACK and CSR format, its files, and CI Hamiltonians."""
