"""Eric: one binary64 design for every class, driven by microcode, and the compiler of that code."""
