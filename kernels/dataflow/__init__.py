"""One description of a formula, turned into hardware, a software model and operator counts."""
