"""The commands of those who keep Shelfcast running, each in the module of its name.

Start with `up`, which runs everything on one machine; `run` runs one service. `status`, `rebuild`,
`dead_letters`, `copy_inputs` and `backup`, which also has `restore`, leave the work to
`shelfcast.operations`, and print what it finds. `parked` leaves it to `shelfcast.receivers`.
"""
