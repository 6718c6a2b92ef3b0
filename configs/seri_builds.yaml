# The parameters of SERI's U280 builds. The figures are from "SERI: High-Throughput Streaming Acceleration
# of Electron Repulsion Integral Computation in Quantum Chemistry using HBM-based FPGAs" (FPL 2024) and
# github.com/SFU-HiAccel/SERI. GQ is split in two unless b is an s shell.
version: 1
rr_split: {ffdd: 2, others: 1}
bp_fifo_count: {fpfp: 6, fdfp: 6, fdfd: 6, others: 3}
# bra: {ket: [U_rr, INP_PAR]}
builds:
  ss: {ss: [3, 10]}
  ps: {ss: [3, 10], ps: [2, 10]}
  pp: {ss: [6, 10], ps: [2, 8], pp: [2, 8]}
  ds: {ss: [6, 10], ps: [2, 10], pp: [2, 9], ds: [2, 9]}
  dp: {ss: [6, 6], ps: [3, 6], pp: [2, 6], ds: [2, 6], dp: [2, 5]}
  dd: {ss: [9, 3], ps: [3, 3], pp: [3, 3], ds: [2, 3], dp: [2, 3], dd: [2, 2]}
  fs: {ss: [6, 10], ps: [3, 10], pp: [2, 10], ds: [2, 8], dp: [2, 8], dd: [1, 10], fs: [2, 8]}
  fp: {ss: [9, 2], ps: [3, 3], pp: [3, 3], ds: [2, 4], dp: [2, 3], dd: [2, 3], fs: [2, 3],
       fp: [1, 3]}
  fd: {ss: [9, 2], ps: [4, 2], pp: [3, 2], ds: [2, 2], dp: [2, 1], dd: [2, 1], fs: [2, 2],
       fp: [1, 2], fd: [1, 1]}
  ff: {ss: [12, 1], ps: [3, 1], pp: [3, 1], ds: [3, 1], dp: [2, 1], dd: [2, 1], fs: [2, 1],
       fp: [2, 1], fd: [1, 1], ff: [1, 1]}
