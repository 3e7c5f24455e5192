"""What travels on the topics, and how periods are named."""
