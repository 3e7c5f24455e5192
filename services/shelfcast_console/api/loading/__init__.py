"""Takes a sales file, and starts and follows the jobs that read, import and backtest it."""
