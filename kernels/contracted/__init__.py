"""What a lane needs to walk a contraction's primitives, make their Rys roots and sum their integrals."""
