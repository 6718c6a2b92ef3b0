"""The files that FPGA tools read."""
