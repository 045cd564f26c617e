"""What each runtime reads from `spec.runtime.config`, and the plans of pools."""
