"""Where figures come from: Kafka, Redis and the history files. Nothing here writes to them."""
