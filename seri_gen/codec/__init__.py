"""Compressed forms of integrals: packed fields, PaSTRI, the low-rank method, and their files."""
