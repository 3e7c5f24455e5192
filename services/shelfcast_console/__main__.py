"""Prints an entry for SHELFCAST_CONSOLE_USERS, given NAME ROLE [SCOPE...] and a password."""

import sys
from getpass import getpass

from shelfcast_console.accounts.passwords import SHORTEST_PASSWORD
from shelfcast_console.accounts.users import Role, User


def main(arguments: list[str]) -> None:
    if len(arguments) < 2:
        sys.exit(f"Usage: python -m shelfcast_console NAME {'|'.join(Role)} [SCOPE...]")
    name, role, *scope = arguments
    password = getpass() if sys.stdin.isatty() else sys.stdin.readline().rstrip("\r\n")
    if len(password) < SHORTEST_PASSWORD:
        sys.exit(f"Choose a password of at least {SHORTEST_PASSWORD} characters.")
    try:
        print(User.create(name, role, password, scope).entry)
    except ValueError as error:
        sys.exit(str(error))


if __name__ == "__main__":
    main(sys.argv[1:])
