"""What a user's law is written against. Importing it loads nothing heavy."""

from agents.build import restore_docstring
from agents.law import Law, Setup
from agents.me import Me
from agents.peer import Peer

__all__ = ["Law", "Me", "Peer", "Setup"]

restore_docstring(Me)
restore_docstring(Peer)
