"""From measurements of neighbours, with or without names, to a set that holds each."""
