"""The port that receives webhooks from GitHub and Linear. Every replica serves it."""
