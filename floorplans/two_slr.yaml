# Slots for the U50. SLR1 is not divided. The shell is on the right; the shares are estimates.
version: 1
slots:
  - {name: slr0_left, slr: 0, clock_regions: "X0Y0:X3Y3", share: 0.58}
  - {name: slr0_right, slr: 0, clock_regions: "X4Y0:X7Y3", share: 0.42}
