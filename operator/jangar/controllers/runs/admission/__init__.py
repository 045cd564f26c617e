"""What a run needs before it may start: a plan, the consent of the policies, and a slot."""
