"""What the leader does so that no namespace takes the room of the others."""
