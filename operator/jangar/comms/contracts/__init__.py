"""The data formats that the operator and the runner exchange."""
