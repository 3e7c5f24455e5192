"""What travels on the topics, and how periods are named. Users' programs depend on all of it.

Start with `topics`, which names each topic and the stages that read it. `events` and `planning`
hold what users send, and `decoding` accepts or refuses it. `messages`, `launches` and `clusters`
hold what Shelfcast publishes.

The docstrings of these types and the descriptions of their fields are written for users. After a
change, run `make docs`, which copies them into the schemas and docs/reference/topics.md.
"""
