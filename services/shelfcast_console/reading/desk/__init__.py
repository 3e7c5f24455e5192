"""Works out what the order desk shows."""
