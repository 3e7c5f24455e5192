"""What depots deliver and buy, and what planners decide about it."""
