# SERI's slots for the U280 and U55C. SLR2 is not divided. The shell takes most of column X7 and part
# of X6, so the right halves hold less; their shares are estimates.
version: 1
slots:
  - {name: slr0_left, slr: 0, clock_regions: "X0Y0:X3Y3", share: 0.58}
  - {name: slr0_right, slr: 0, clock_regions: "X4Y0:X7Y3", share: 0.42}
  - {name: slr1_left, slr: 1, clock_regions: "X0Y4:X3Y7", share: 0.58}
  - {name: slr1_right, slr: 1, clock_regions: "X4Y4:X7Y7", share: 0.42}
