"""Reading a workspace into git objects, and writing those back."""
