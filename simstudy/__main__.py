import sys

from simstudy.cli import program

sys.exit(program())
