"""Reading manifests from files."""
