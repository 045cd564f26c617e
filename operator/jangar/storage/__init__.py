"""S3 as the servers use it, with the key of the store itself."""
