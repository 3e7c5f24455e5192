"""What users' programs may rely on, as lines of text, and whether it still holds.

`describing` turns the installed code into lines such as `shelfcast tail --count`. The files in
`released/` hold the lines of every release so far, and `comparing` says which of them are broken.

At a release, `make record-release` adds what is new.
"""
