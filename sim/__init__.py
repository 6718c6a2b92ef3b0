"""The compiled Verilator harness and the cocotb testbenches."""
