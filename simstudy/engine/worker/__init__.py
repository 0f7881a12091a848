"""Carries out one task, in whichever process it is given to."""
