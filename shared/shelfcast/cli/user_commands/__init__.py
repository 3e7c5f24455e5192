"""The commands of those who forecast and order, each in the module of its name.

`plan` and `backtest` need only a history file, and `replay` and `demo` start their own stack.
`clusters`, `recommend` and `launch` study a file or a running stack. The rest talk to a running
stack. Start with `plan`.

Some share a module: `estimate` and `overrides` are with `estimates`, `resolve` and `consensus` with
`exceptions`, `planned-orders` and `purchases` with `orders`, and `trial` and `trials` with
`recommend`.
"""
