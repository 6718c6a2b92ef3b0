"""cocotb testbenches. These modules are imported inside a simulator."""
