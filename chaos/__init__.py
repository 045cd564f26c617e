"""The drill of random faults: a mixed load, seeded faults, and a check of Jangar's promises."""
