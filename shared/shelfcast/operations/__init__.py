"""What an operator does to a running system: look at it, rebuild it, mend its dead letters."""
