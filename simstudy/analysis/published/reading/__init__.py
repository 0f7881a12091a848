"""Reads a printed table: its layout, its headings and its numbers."""
