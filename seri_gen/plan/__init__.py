"""From a quartet class to the parameters of its accelerator."""
