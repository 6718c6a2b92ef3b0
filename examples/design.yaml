# Design options for `--config`. Flags on the command line win over them.
version: 1
device: small_card.yaml  # beside this file
mhz: 200
bits: 14
INP_PAR: 2
lanes: auto
