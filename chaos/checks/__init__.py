"""The checks of the evidence, with a module for each subject. All are pure."""
