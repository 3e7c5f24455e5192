"""History files as events, and trials that play them through the engine or the services."""
