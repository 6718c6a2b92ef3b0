"""A streaming product of a sparse matrix and a vector, in binary64."""
