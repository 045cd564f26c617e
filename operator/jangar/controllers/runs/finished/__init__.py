"""The controllers whose work begins when a run has finished."""
