"""Tells who is asking, and what they may do: users, passwords, sessions and scopes."""
