"""`python -m shelfcast_console NAME ROLE` prints an entry for SHELFCAST_CONSOLE_USERS."""

import sys
from getpass import getpass

from shelfcast_console.web.users import Role, User

SHORTEST_PASSWORD = 10


def main(arguments: list[str]) -> None:
    if len(arguments) != 2:
        sys.exit(f"Usage: python -m shelfcast_console NAME {'|'.join(Role)}")
    name, role = arguments
    password = getpass() if sys.stdin.isatty() else sys.stdin.readline().rstrip("\r\n")
    if len(password) < SHORTEST_PASSWORD:
        sys.exit(f"Choose a password of at least {SHORTEST_PASSWORD} characters.")
    try:
        print(User.create(name, role, password).entry)
    except ValueError as error:
        sys.exit(str(error))


if __name__ == "__main__":
    main(sys.argv[1:])
