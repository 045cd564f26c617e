"""Authentication, authorization and rate limits for the API."""
