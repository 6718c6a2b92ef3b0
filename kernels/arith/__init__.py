"""Pipelined floating-point operators, each beside its bit-exact model."""
