"""The parts from which the pod of an attempt or of a worker is built."""
