"""The controllers of ImplementationSources, and of the ImplementationSpecs that they write."""
