"""Compressed forms of integrals."""
