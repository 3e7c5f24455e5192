"""What the connector, the commands and the console all know of the depots' receivers.

`outgoing` has the messages that wait for them in Kafka. `receiver_log` keeps what a receiver has
refused, and sends it again. `states` says how each is doing. The connector does the sending.
"""
