"""Quartet classes, molecules, basis sets, Rys quadrature and the float64 reference."""
