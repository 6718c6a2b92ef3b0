"""Device files and published parameters."""
